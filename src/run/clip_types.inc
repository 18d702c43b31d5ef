/* One limit on the input: |C u - center| + a'u <= bound. A half-space has no rows of C. Its numbers
 * start at `at`: the size of its terms, the bound, a, and for each row the center and then C. It is
 * plain if it bounds one input, or is a ball in some of them. */
typedef struct {
    int rows, plain;
    long at;
} cs_limit;

/* The limits of a stage. Unless they are coupled, all are plain and can be met one by one. */
typedef struct {
    long first;
    int count, coupled;
} cs_stage_limits;
