/* SPDX-License-Identifier: MIT */
/* $OMIT is the number of a barrier to take out, so that one verifier serves every run. */
byte omitted;

#define has(barrier) (omitted != (barrier))
/* Whether a step may be taken that @barrier holds back until @step has been. */
#define after(step, barrier) (step || !has(barrier))

inline choose_omission()
{
	c_code { now.omitted = getenv("OMIT") ? atoi(getenv("OMIT")) : 0; }
}
