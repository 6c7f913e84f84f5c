"""`pads-field`: competing accounts of what the receiver, the network and the sensors are doing."""
