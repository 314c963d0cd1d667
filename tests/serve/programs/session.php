<?php
// SPDX-License-Identifier: MIT
// One request of a visitor's: count it in the session, which the handler locks meanwhile.

session_id("visitor");
session_start() or exit(1);
$visits = $_SESSION["visits"] = ($_SESSION["visits"] ?? 0) + 1;
($argv[1] == "leave" ? session_destroy() : session_write_close()) or exit(1);
echo "$visits\n";
