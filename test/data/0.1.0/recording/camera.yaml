image_width: 400
image_height: 300
camera_name: camera
camera_matrix:
  rows: 3
  cols: 3
  data: [220.0, 0.0, 201.0, 0.0, 220.0, 148.0, 0.0, 0.0, 1.0]
distortion_model: equidistant
distortion_coefficients:
  rows: 1
  cols: 4
  data: [-0.02, 0.004, 0.0, 0.0]
rectification_matrix:
  rows: 3
  cols: 3
  data: [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0]
projection_matrix:
  rows: 3
  cols: 4
  data: [220.0, 0.0, 201.0, 0.0, 0.0, 220.0, 148.0, 0.0, 0.0, 0.0, 1.0, 0.0]
