// Take off and land with npm's ar-drone, on loopback only. Arguments: the AT port and the navdata port.
const arDrone = require("ar-drone");

const ip = "127.0.0.1";
const [at, navdata] = process.argv.slice(2).map(Number);
const client = arDrone.createClient({
  ip,
  udpControl: new arDrone.UdpControl({ ip, port: at }),
  udpNavdataStream: new arDrone.UdpNavdataStream({ ip, port: navdata }),
});
let altitude = 0;
client.on("altitudeChange", (metres) => (altitude = metres));
client.on("error", (error) => {
  throw error;
});

// The client announces a packet's state before its altitude, so wait until it has announced both.
const done = (action) => new Promise((resolve) => client[action](() => setImmediate(resolve)));

client.config("control:altitude_max", "5000", async (error) => {
  await done("takeoff");
  const hover = altitude;
  await done("land");
  console.log(JSON.stringify({ configured: !error, hover, landed: altitude, battery: client.battery() }));
  process.exit();
});
