"""A best-effort sensor on `ft` at 100 Hz. It ends once its input is closed."""

import select
import sys

from geometry_msgs.msg import WrenchStamped

from gdmp_ros.formats.cdr import Packer
from gdmp_ros.nodes.common.slots import qos
from gdmp_ros.nodes.tools.client import Client

with Client(sys.argv[1], "sensor") as client:
    publisher, packer = client.node.create_publisher(WrenchStamped, "ft", qos(False)), Packer("", 6)
    while not select.select([sys.stdin], [], [], 0.01)[0]:
        publisher.publish(packer.pack(0, [0.1, 0, 0, 0, 0, 0]))
