static REAL sign_F(REAL a) { return a > 0 ? 1 : a < 0 ? -1 : a; }

static REAL recip_or_zero_F(REAL a) { return a == 0 ? 0 : 1 / a; }

static REAL least_F(REAL a, REAL b) { return a < b || a != a ? a : b; }

static REAL greatest_F(REAL a, REAL b) { return a > b || a != a ? a : b; }

static REAL mul_or_zero_F(REAL a, REAL b) {
    const REAL product = a * b;
    return product != product && (a == 0 || b == 0) ? 0 : product;
}

static REAL sigmoid_F(REAL a) { return a < -TAIL ? 0 : a > TAIL ? 1 : 1 / (1 + expF(-a)); }

static REAL softplus_F(REAL a) { return a < -TAIL ? 0 : a > TAIL ? a : logF(1 + expF(a)); }

static REAL sum_F(const REAL *row, int count) {
    REAL sum = 0;
    for (int i = 0; i < count; i++) sum += row[i];
    return sum;
}

/* Eight sums at a time, which a compiler turns into vectors. */
static APART void product_F(REAL *out, const REAL *row, const REAL *matrix, long rows, long cols) {
    const long whole = cols - cols % 8;
    for (long j = 0; j < whole; j += 8) {
        REAL sums[8] = {0};
        for (long i = 0; i < rows; i++)
            for (int k = 0; k < 8; k++) sums[k] += row[i] * matrix[i * cols + j + k];
        for (int k = 0; k < 8; k++) out[j + k] = sums[k];
    }
    for (long j = whole; j < cols; j++) {
        REAL sum = 0;
        for (long i = 0; i < rows; i++) sum += row[i] * matrix[i * cols + j];
        out[j] = sum;
    }
}

/* The same with the matrix transposed. */
static APART void turned_F(REAL *out, const REAL *row, const REAL *matrix, long rows, long cols) {
    const long whole = cols - cols % 8;
    for (long i = 0; i < rows; i++, matrix += cols) {
        REAL sums[8] = {0}, sum = 0;
        for (long j = 0; j < whole; j += 8)
            for (int k = 0; k < 8; k++) sums[k] += row[j + k] * matrix[j + k];
        for (long j = whole; j < cols; j++) sum += row[j] * matrix[j];
        for (int k = 0; k < 8; k++) sum += sums[k];
        out[i] = sum;
    }
}

/* Even a NaN leads to an entry of the table. */
static long index_F(REAL a, long count) { return a >= 0 && a < (REAL)count ? (long)a : 0; }

/* A table holds the four bytes of each float, lowest first, in strings of 128 floats. */
static APART REAL entry_F(const char (*table)[513], long at) {
    const unsigned char *byte = (const unsigned char *)table[at / 128] + at % 128 * 4;
    union { uint32_t bits; float value; } entry;
    entry.bits = byte[0] | (uint32_t)byte[1] << 8 | (uint32_t)byte[2] << 16 | (uint32_t)byte[3] << 24;
    return (REAL)entry.value;
}
