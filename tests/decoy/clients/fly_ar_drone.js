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

function finish(report) {
  console.log(JSON.stringify({ ...report, landed: altitude, battery: client.battery() }));
  process.exit();
}

client.config("control:altitude_max", "5000", (error) => {
  client.takeoff(() => {
    const hover = altitude;
    client.land(() => setImmediate(finish, { configured: !error, hover })); // after this packet's altitude event
  });
});
