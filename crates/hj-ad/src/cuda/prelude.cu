// The primitives that CUDA's math library lacks, or defines otherwise at 0 and NaN.
typedef long long count;
#define PRIMITIVE static __device__ inline real

PRIMITIVE hj_sign(real a) { return a > 0 ? (real)1 : a < 0 ? (real)-1 : a == 0 ? (real)0 : a; }
PRIMITIVE hj_recip_or_zero(real a) { return a == 0 ? (real)0 : 1 / a; }
PRIMITIVE hj_sigmoid(real a, real beta) { return 1 / (1 + exp(-beta * a)); }
PRIMITIVE hj_softplus(real a, real beta) {
    return fmax(a, (real)0) + log1p(exp(-fabs(beta * a))) / beta;
}
PRIMITIVE hj_quadratic(real a, real c0, real c1, real c2) { return c0 + a * (c1 + a * c2); }
PRIMITIVE hj_mul_or_zero(real a, real b) { return a == 0 || b == 0 ? (real)0 : a * b; }
PRIMITIVE hj_min(real a, real b) { return a < b || a != a ? a : b; }
PRIMITIVE hj_max(real a, real b) { return a > b || a != a ? a : b; }
PRIMITIVE hj_step(real a, real b) { return a > b ? (real)1 : a == b ? (real)0.5 : (real)0; }
