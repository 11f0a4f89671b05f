"""Breaking cycles by lagging the least flux."""
