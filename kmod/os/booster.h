/* SPDX-License-Identifier: GPL-2.0 */
/* The booster is a thread that only PREEMPT_RT has; engine/os.h says what it is for. */
#ifndef _KLFU_BOOSTER_H
#define _KLFU_BOOSTER_H

#ifdef CONFIG_PREEMPT_RT
int klfu_booster_start(void);
void klfu_booster_stop(void);
#else
#define klfu_booster_start() 0
#define klfu_booster_stop() ((void)0)
#endif

#endif /* _KLFU_BOOSTER_H */
