/* SplitMix64, so that a seed gives the same numbers with every C library. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* Starts as {seed}. */
struct random {
	uint64_t state;
};

/* From 0 up to, but not including, 1. */
double random_uniform(struct random *random);
size_t random_below(struct random *random, size_t limit);
/* With mean 0 and variance 1. */
double random_normal(struct random *random);
