#include "placement/plan.h"

#include <stdlib.h>

void plan_free(struct plan *plan)
{
	free(plan->moves);
	*plan = (struct plan){0};
}
