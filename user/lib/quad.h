// Between a double and the bytes of a long double, which on RISC-V has 128 bits. A cast would call
// a helper from the compiler's own library, and clang comes with none for this target.
#pragma once

double __quad_narrow(const long double *quad);
void __quad_widen(long double *quad, double value);
