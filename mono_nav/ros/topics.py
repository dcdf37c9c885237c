"""The names that the nodes share. All are relative, so a namespace moves them together."""

IMAGE = "camera/image_raw"
COMPRESSED_IMAGE = "camera/image_raw/compressed"
CAMERA_INFO = "camera/camera_info"
ODOMETRY = "odom"
ROUTE_FILE = "route_file"
PATH = "path"
POSE = "pose"
POSE_LOST = "pose_lost"
COMMAND = "cmd_vel"
FRAME_RECORDS = "localizer/frames"
MATCHES_IMAGE = "localizer/matches"

SIM_COMMAND = "sim/cmd_vel"  # never COMMAND, on which a real base may be listening
SIM_TRUE_POSE = "sim/true_pose"
SIM_DONE = "sim/done"
CLOCK = "/clock"

MAP_FRAME = "map"
ODOMETRY_FRAME = "odom"
BASE_FRAME = "base_link"
CAMERA_FRAME = "camera_optical_frame"
WORLD_FRAME = "world"
