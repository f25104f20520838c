"""The ground station: rounds, ledger, store, API, console and exports."""
