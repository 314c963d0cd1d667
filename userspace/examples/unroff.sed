# SPDX-License-Identifier: MIT
#
# For sed -n: the code in a man page's EXAMPLES, as a reader sees it.
/^\.SH EXAMPLES/,/^\.SH SEE/ {
	/^\.EX/,/^\.EE/ {
		/^\./d
		s/\\-/-/g
		s/\\(aq/'/g
		s/\\&//g
		s/\\e/\\/g
		p
	}
}
