# A robot that steers by the speeds of its wheels. Copy this file for your own.
# SI units. base_link is the point about which it turns on the spot: x forward, y left, z up.

kind: differential             # or skid, for tracks and for four or more fixed wheels
length: 1.0                    # both are required to stop for obstacles
width: 0.7
front_overhang: 0.5            # from base_link to the front bumper; 0 if unknown

max_yaw_rate: 1.0
max_yaw_acceleration: 2.0
steering_lag: 0.15             # the time for the yaw rate to make 63% of a small step

max_speed: 1.5
max_reverse_speed: 1.0         # 0 if it may not back up
speed_lag: 0.15
max_acceleration: 0.8          # in planned starts and stops
max_braking: 2.0               # what the robot does when told to stop at once
max_lateral_acceleration: 1.0  # slows it in turns

camera:                        # the optical centre in base_link, as in cycab.yaml
  x: 0.3
  z: 0.6
