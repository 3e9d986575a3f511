"""`breakwater lab`: handouts, and the grader. The labs themselves are in grade/labs."""
