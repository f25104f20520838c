"""Take off and land with pyardrone, on loopback only. Arguments: the AT port and the navdata port."""

import json
import sys
import time

from pyardrone import ARDroneBase, HelperMixin, at

HOVERING, LANDED = 4, 2


class Drone(HelperMixin, ARDroneBase):
    def repeat(self, action, state):
        while not hasattr(self.navdata, "demo") or self.navdata.demo.ctrl_state >> 16 != state:
            action()
            time.sleep(0.05)
        return {"flying": bool(self.state.fly_mask), "altitude": round(self.navdata.demo.altitude / 1000, 1)}


drone = Drone(host="127.0.0.1", at_port=int(sys.argv[1]), navdata_port=int(sys.argv[2]))
try:
    drone.navdata_ready.wait()
    drone.repeat(lambda: drone.send(at.CONFIG("general:navdata_demo", True)), LANDED)
    print(json.dumps([drone.repeat(drone.takeoff, HOVERING), drone.repeat(drone.land, LANDED)]))
finally:
    drone.close()
