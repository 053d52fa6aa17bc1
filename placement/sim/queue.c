#include "placement/sim/queue.h"

#include <math.h>

double queue_even_length(double length, double arrival_rate, double service_rate, double span_s)
{
	double next = length + (arrival_rate - service_rate) * span_s;
	return next > 0 ? next : 0;
}

/* An M/D/1 queue that is busy the share ρ of the time holds q = ρ + ρ² / (2 · (1 − ρ)). This is ρ from q. */
static double busy_share(double length)
{
	return 2 * length / (length + 1 + sqrt(length * length + 1));
}

/*
 * dq/dt = λ − μ · ρ(q), by an implicit step, which is stable however long the step is: q + m · ρ = b, where m = μ · Δt
 * and b = q₀ + λ · Δt. With q in terms of ρ, that is (2m + 1) · ρ² − 2 · (m + b + 1) · ρ + 2b = 0.
 */
double queue_random_length(double length, double arrival_rate, double service_rate, double span_s)
{
	double m = service_rate * span_s;
	double b = length + arrival_rate * span_s;
	double busy = 2 * b / (m + b + 1 + sqrt((m - b + 1) * (m - b + 1) + 2 * b));
	double next = b - m * busy;
	return next > 0 ? next : 0;
}

double queue_even_response_s(double length, double service_rate)
{
	return (length + 1) / service_rate;
}

/* Those in the queue, less the half of the first that is served already, and then the request itself. */
double queue_random_response_s(double length, double service_rate)
{
	return (length - busy_share(length) / 2 + 1) / service_rate;
}
