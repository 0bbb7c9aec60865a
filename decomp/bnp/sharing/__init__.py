"""More cores: other processes search for plans, or take a share of the open nodes."""
