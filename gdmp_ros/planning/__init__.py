"""When a motion happens: timings, approach moves and the generator's tables."""
