"""Virtual subjects: what answers a stimulus when no animal is on the rig."""
