"""ArduPilot's DataFlash log and MAVLink's telemetry log: one receiver and the raw sensors.

Attitude, position and all else that the autopilot's filter gives are fed by GNSS, and are left out.

Both are framed here, and the tests hold them to pymavlink. That library takes 108 MB with what it
needs, prints the damage that it meets, and dates a DataFlash log by the GNSS time under test.
"""
