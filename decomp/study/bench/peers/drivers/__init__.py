"""Scripts that run one solver each, in any interpreter that has it. They import nothing of this project."""
