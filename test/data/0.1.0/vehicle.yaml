wheelbase: 1.2
length: 1.9
width: 1.2
max_steering: 0.5
max_steering_rate: 0.6
steering_lag: 0.25
max_speed: 4.0
speed_lag: 0.2
max_acceleration: 0.8
max_braking: 3.0
max_lateral_acceleration: 1.5
camera:
  x: 1.0
  y: 0.2
  z: 1.2
  roll: 0.0
  pitch: 0.1
  yaw: 0.0
