"""ROS 1 and ROS 2 bags, with no ROS installed.

rosbags decodes the messages. The containers are walked here, from the front, because its readers
need the index that a recorder writes last, and so cannot open a bag that a power cut ended.
"""
