"""The operator's console: a page that holds no data, and the routes behind it."""
