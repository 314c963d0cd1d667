/* SPDX-License-Identifier: MIT */
/* Each takes its own name in argv[0], and returns the exit status. */
#ifndef KLFU_CLI_COMMANDS_H
#define KLFU_CLI_COMMANDS_H

/* caches.c */
int cmd_create(int argc, char **argv);
int cmd_alter(int argc, char **argv);
int cmd_resize(int argc, char **argv);
int cmd_clear(int argc, char **argv);
int cmd_sync(int argc, char **argv);
int cmd_unlink(int argc, char **argv);
int cmd_destroy(int argc, char **argv);

/* entries.c */
int cmd_get(int argc, char **argv);
int cmd_set(int argc, char **argv);
int cmd_add(int argc, char **argv);
int cmd_del(int argc, char **argv);
int cmd_incr(int argc, char **argv);
int cmd_ttl(int argc, char **argv);
int cmd_touch(int argc, char **argv);

/* records.c */
int cmd_keys(int argc, char **argv);
int cmd_watch(int argc, char **argv);

/* dump.c */
int cmd_dump(int argc, char **argv);
int cmd_restore(int argc, char **argv);

/* In files of their own names, here or in the directories beside this one. */
int cmd_apply(int argc, char **argv);
int cmd_list(int argc, char **argv);
int cmd_memo(int argc, char **argv);
int cmd_stats(int argc, char **argv);
int cmd_top(int argc, char **argv);
int cmd_users(int argc, char **argv);
int cmd_serve(int argc, char **argv);

#endif /* KLFU_CLI_COMMANDS_H */
