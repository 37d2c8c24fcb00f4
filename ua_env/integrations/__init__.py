"""One module for each trainer: `sb3`, `torchrl`, `benchmarl` and `rllib`. Each needs the extra of the same name."""
