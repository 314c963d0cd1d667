/* SPDX-License-Identifier: MIT */
/* Each takes its own name in argv[0], and returns the exit status. */
#ifndef KLFU_SIM_COMMANDS_H
#define KLFU_SIM_COMMANDS_H

int cmd_bench(int argc, char **argv);
int cmd_advise(int argc, char **argv);
int cmd_record(int argc, char **argv);
int cmd_replay(int argc, char **argv);
int cmd_sim(int argc, char **argv);

#endif /* KLFU_SIM_COMMANDS_H */
