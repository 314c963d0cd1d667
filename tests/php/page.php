<?php
// SPDX-License-Identifier: MIT
// What FPM serves in its tests: the value of the expression that a request brings.

set_error_handler(fn($level, $text) => throw new ErrorException($text));
echo serialize(eval("return {$_SERVER['EXPRESSION']};"));
