import sys

from decomp.cli import main

sys.argv[1:1] = ["solve", "--method", "bnp"]
main()
