# Every setting, at its default. Copy the ones to change, and give the file with --config.

mapping:
  corners: 1600                     # Corners sought in a frame
  max_megapixels: 0.8               # Larger frames are reduced to this
  key_frame_baseline: 0.06          # Travel between key frames, as a share of the scene's median depth
  refine_lens: true                 # Correct the calibration in the final adjustment
  landmarks_per_key_frame: 200      # Landmarks that the route keeps in view everywhere
  section_frames: 1000              # Runs well above this are tracked in sections, in parallel

localizer:
  corners: 1600                     # Corners sought in a frame
  landmarks: 250                    # Landmarks aligned in a frame
  min_inliers: 38                   # Fewest inliers of a fix
  min_inlier_share: 0.1             # Least share of the patches sought that a fix must find
  max_position_sigma: 0.25          # Largest standard deviation of a fix's position, in metres
  max_coast: 0.0                    # Metres that odometry may carry the pose past the last fix
  max_network_wait: 10.0            # Seconds that a frame which can be carried waits for the network

slam:
  states: 1000                      # The most entries that the filter's state may have
  max_coast: 1.5                    # Seconds without a match before the pose is lost
  detector: auto                    # harris or phase_congruency; auto takes the second if thermal
  imu:                              # Its pose in base_link, as in a URDF, and its noise
    x: 0.0
    y: 0.0
    z: 0.0
    roll: 0.0
    pitch: 0.0
    yaw: 0.0
    gyroscope_noise: 0.0005         # rad/s/sqrt(Hz)
    gyroscope_walk: 0.00005         # Of its bias, in rad/s/sqrt(s)
    accelerometer_noise: 0.01       # m/s^2/sqrt(Hz)
    accelerometer_walk: 0.002       # Of its bias, in m/s^2/sqrt(s)

edges:
  units: auto                       # The model's: m, cm, mm, in or ft; auto is the file's own, or metres
  crease_angle: 0.55                # Radians by which two faces must bend to make an edge
  model_sigma: 0.0                  # Metres by which each part, as built, is off the model; 0 goes by its size, up to 0.015
  planar: false                     # Keep the height and the tilt of the first pose
  camera_height: 0.0                # The camera's z in the model, for finding the first pose; 0 if unknown
  max_position_sigma: 0.1           # Largest standard deviation of a position by the image alone, in metres
  min_support: 0.3                  # Least share of the visible edges that the image must show
