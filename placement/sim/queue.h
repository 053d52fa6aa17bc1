/* The queue of requests at one disk, as a fluid. Lengths are in requests, and rates in requests a second. */
#pragma once

/* The length after `span_s`, if requests come and are served at even intervals. Only an overload makes a queue. */
double queue_even_length(double length, double arrival_rate, double service_rate, double span_s);

/* The same if requests come at random. The length settles at the mean of an M/D/1 queue, or grows under overload. */
double queue_random_length(double length, double arrival_rate, double service_rate, double span_s);

/* How long a request takes that meets a queue of that kind and length. */
double queue_even_response_s(double length, double service_rate);
double queue_random_response_s(double length, double service_rate);
