# The Cycab, a two-seat electric vehicle steered by its front wheels. Copy this file for your own.
# SI units. base_link is the middle of the rear axle: x forward, y left, z up.

kind: car                      # for the other kinds, see rover.yaml
wheelbase: 1.2                 # required
length: 1.9                    # both are required to stop for obstacles
width: 1.2
front_overhang: 0.0            # from the front axle to the bumper; 0 if unknown

max_steering: 0.5              # of a wheel midway between the two front ones
max_steering_rate: 0.6
steering_lag: 0.25             # the time to make 63% of a small step

max_speed: 4.0
max_reverse_speed: 1.0         # 0 if it may not back up
speed_lag: 0.2                 # likewise
max_acceleration: 0.8          # in planned starts and stops
max_braking: 3.0               # what the vehicle does when told to stop at once
max_lateral_acceleration: 1.5  # slows it in turns

camera:                        # the optical centre in base_link; x and z are required
  x: 1.15
  y: 0.0
  z: 1.1
  roll: 0.0                    # as in a URDF; all zero is level and looks ahead
  pitch: 0.0                   # positive looks down
  yaw: 0.0                     # positive looks left
