"""What a hypothesis holds: a label that says what is going on, and a state vector."""

from __future__ import annotations

from gnss_pads.stages.mixture import KINDS

# The label's kind: what the receiver reports. From SHIFTED on, it is an attack.
(
    GENUINE,  # the truth
    SWAYING,  # the truth, with an error that swells and ebbs, as from multipath
    STALE,  # its last fix over again
    SHIFTED,  # the truth plus a fixed offset
    CREEPING,  # plus an offset that grows by decimetres a second
    DRIFTING,  # or by metres a second
    FROZEN,  # one place, while the device keeps its course
    HELD,  # one place, whatever the device does
    STEADY,  # a track of its own, while the device keeps standing or walking
    DETACHED,  # a track of its own, whatever the device does
    BLIND,  # the same, and it always did: GNSS has never fed this hypothesis
) = range(11)
KIND = KINDS - 1
# The label's flags.
COUPLED = KINDS  # the device goes where its heading and speed sensors say
ECHO = 2 * KINDS  # the receiver's error has stepped, and will step back
APART = 4 * KINDS  # the reported track is not tied to the true one: STALE, and from FROZEN on

# The state. Plane vectors take two places each.
POSITION = 0  # the true one
VELOCITY = 2
OFFSET = 4  # of the reported track from the truth; where they are apart, that track itself
OFFSET_RATE = 6
WANDER = 8  # the receiver's slowly changing error
MOUNT = 10  # turns and scales the sensors' velocity, as a complex factor
CURRENT = 12  # of the water or air
GYRO_BIAS = 14
FIRST_SOURCE = 15
# Each network source has a lasting error, and a lag in seconds after it.
SOURCE_SIZE = 3
LAG = 2


def bias_of(slot: int) -> int:
    return FIRST_SOURCE + SOURCE_SIZE * slot
