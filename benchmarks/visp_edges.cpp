// Runs ViSP's edge tracker for edges.py: visp_edges MODEL.cao SETTINGS.xml FIRST_POSE HIDES FRAME.pgm...
// A pose is the 16 numbers of camera_from_model. Each frame gets a line: its processor seconds, then its pose.
#include <ctime>
#include <fstream>
#include <iostream>

#include <visp3/io/vpImageIo.h>
#include <visp3/mbt/vpMbEdgeTracker.h>

int main(int count, char **words) {
  vpMbEdgeTracker tracker;
  tracker.loadConfigFile(words[2]);
  tracker.loadModel(words[1]);
  tracker.setScanLineVisibilityTest(words[4][0] == '1');  // Without it, no part of a model hides another.
  vpHomogeneousMatrix pose;
  std::ifstream first(words[3]);
  pose.load(first);

  vpImage<unsigned char> image;
  for (int word = 5; word < count; ++word) {
    vpImageIo::read(image, words[word]);
    const std::clock_t started = std::clock();
    try {
      if (word == 5) tracker.initFromPose(image, pose);
      tracker.track(image);
    } catch (const vpException &) {
      break;  // It has lost the model, and cannot find it again.
    }
    std::cout << "\nframe " << double(std::clock() - started) / CLOCKS_PER_SEC;
    tracker.getPose(pose);
    for (unsigned entry = 0; entry < 16; ++entry) std::cout << ' ' << pose[entry / 4][entry % 4];
    std::cout << std::endl;
  }
}
