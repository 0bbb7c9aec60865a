"""The checker: it carries a plan out and names each rule that it breaks."""
