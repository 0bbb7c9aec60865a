"""Yards priced as minimum-cost flows, which is compiled and much quicker than an LP."""
