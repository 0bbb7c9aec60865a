import sys

from decomp.cli import main

main(["solve", "--method", "bnp", *sys.argv[1:]])
