/* The solver's problem: a conic program in stages, over z = [u; x] and a few local unknowns v.
 *
 * Each block keeps its `room` inside a cone:
 *
 *     on the mean      room = h - a E z - (a few entries of v)
 *     on the spread    room = h - Cov(C z)              a bound
 *                      room = s I - Cov(C z) / s        a deviation: s >= the largest sigma of C z
 *
 * The local unknowns are those deviations, and the excesses of blocks that may break at a price.
 * With a sensor, x is the filter's estimate, and each Cov includes that of the *hidden* error.
 *
 * z keeps the user's units. Each row of a or C is divided by its own unit, and so is s. A symmetric
 * matrix is packed by linalg/symmetric.h. */
#ifndef CS_PROGRAM_H
#define CS_PROGRAM_H

#include "linalg/arena.h"
#include "linalg/dense.h"
#include "model/problem.h"

typedef enum { CS_ORTHANT, CS_SECOND_ORDER, CS_PSD, CS_ZERO, CS_TRANSPORT } cs_cone_kind;

enum {
    CS_TARGET = -1,    /* in place of the index of a constraint */
    CS_EXCESS = -2,    /* likewise, of the rows that keep excesses from being negative */
    CS_ROW_LOCALS = 3, /* the most local unknowns in one row */
    CS_CHUNK = 4       /* rows over z are padded to a multiple of this */
};

typedef struct {
    cs_cone_kind cone;
    int constraint; /* that it came from; a deviation may serve others too */
    int at, size;   /* its entries in a vector over all blocks */
    int first;      /* its first row of `a`, or of `C`, in the stage */
    int order;      /* the rows of C; 0 on the mean */
    int local;      /* a deviation's s in the stage; else -1 */
    bool priced;    /* the last local unknown in each of its inequalities is an excess */
    double ceiling; /* if positive, a deviation divides by this bound on s: a convex relaxation */
    double elasticity; /* the block may break by this times its multiplier, at a quadratic cost */
    double *scaling;   /* the cone's own memory */
    int unknown;       /* `local` among those of all stages */
    int column;        /* the entry of z, if its C z is a multiple of one; else -1 */
    int run, run_size; /* the orthants that start with this one, and their entries */
} cs_block;

typedef struct {
    double unit;
    cs_cone_kind cone; /* of its block */
    int column;        /* the entry of z, if its a z is a multiple of one; else -1 */
    int count, local[CS_ROW_LOCALS];
    double on_local[CS_ROW_LOCALS];
} cs_row;

typedef struct {
    size_t mean_blocks, rows, locals;
    size_t spread_blocks, outputs, entries; /* outputs are rows of C; entries are packed */
    size_t scaling;                         /* doubles */
} cs_counts;

typedef struct {
    cs_counts count;
    size_t row_at, entry_at, local_at; /* entry_at counts from the first entry on a spread */
    cs_block *means, *spreads;
    cs_row *row;
    double *a, *C;
    bool round;   /* it has a second-order cone */
    bool repeats; /* its C is that of the stage before */
} cs_stage;

/* Stages in a row that differ only in their numbers. Work within a stage is done for all of them at
 * once, one to each entry of a vector. */
typedef struct {
    size_t first, count; /* the count is 1, or up to 1 short of CS_CHUNK */
} cs_batch;

/* The version of the problem that is posed. */
typedef struct {
    enum { CS_AS_GIVEN, CS_AS_BOUND, CS_DROPPED } target;
    bool loose;    /* a hard target's covariance is left out */
    double weight; /* if positive, on a soft target's distance in place of its budget */
    bool elastic;  /* least squares of the violations, with the cost fading out */
    bool chords;   /* deviations have ceilings, which makes the program convex in the moments */
    bool smooth;   /* priced terms are left out, and squares stand in for the norm costs */
    bool
        sprung; /* one round of a sequence: a term's own compliance counts, and there is no proof */
    double give; /* then the elasticity of every constraint that has no price, and of the target */
    bool mean_only; /* the problem has no randomness */
    enum { CS_ALL_TERMS, CS_EQUALITIES, CS_NO_TERMS } terms;
} cs_version;

/* A stage's cost of the mean is slope' z and the sum over a of (mean[a] z - goal[a])^2 /
 * mean[a][a]. `mean` and `spread` are triangles (linalg/rows.inc) of n + m rows. */
typedef struct {
    double *mean, *spread, *goal, *slope;
} cs_stage_cost;

typedef struct {
    const covsteer_problem *problem;
    cs_version version;
    bool indefinite; /* the target may ask for a wider covariance, with a negative weight */
    bool budget, has_target;
    bool discounted;  /* a penalty is posed below its price; see terms/price.c */
    bool unreachable; /* no input moves some direction of x(T); set by the caller */
    double weight;    /* on a soft target's distance */
    size_t n, m, T, width;
    cs_staged plant; /* [B A] without dust, n rows */
    cs_staged cost;  /* see cs_cost_of */
    double *final_cost;
    size_t spread_offset;
    double cost_floor, hidden_cost; /* what no policy changes, of the mean's and the spread's */
    bool weighs_state, diagonal_cost;
    cs_staged sources; /* see cs_source_of */
    double *extent;    /* of each entry of z over the horizon */
    double scale;      /* of the cost */

    cs_stage *stages;
    cs_batch *batches;
    size_t batch_count;
    bool in_batches; /* else each batch is one stage */
    cs_counts total;
    cs_block *means, *spreads; /* of all stages in turn */
    cs_row *row_memory;        /* reach these through a stage, since stages may share them */
    double *a_memory, *C_memory, *scaling;
    double *compliance; /* the scaling of all orthants, like `h` */
    double *h;          /* over the rows, then over the entries on spreads */
    double *price;      /* of each local unknown */
    double *hidden;     /* the error's part of Cov C z, over the entries on spreads */
    double *spread_h;   /* while the program is being built */
    double *work;
} cs_program;

static inline size_t cs_padded(size_t count) {
    return (count + CS_CHUNK - 1) / CS_CHUNK * CS_CHUNK;
}
static inline size_t cs_width(const covsteer_problem *p) {
    return cs_padded((size_t)p->n + (size_t)p->m);
}
/* The width of a row over x alone. */
static inline size_t cs_state_width(const cs_program *q) {
    return cs_padded(q->n);
}
/* The covariance of the source that enters at stage t: a triangle of n rows over x, and after it
 * the transpose of its root. */
static inline const double *cs_source_of(const cs_program *q, size_t t) {
    return q->sources.data +
           (t > 0 ? 2 * q->n * cs_state_width(q) + (t - 1) * q->sources.stride : 0);
}
static inline size_t cs_entry_count(const cs_program *q) {
    return q->total.rows + q->total.entries;
}
static inline size_t cs_block_count(const cs_program *q) {
    return q->total.mean_blocks + q->total.spread_blocks;
}
/* a z, for row i of a stage. */
static inline double cs_row_at(const cs_program *q, const cs_stage *stage, size_t i,
                               const double *z) {
    const double *a = stage->a + i * q->width;
    int column = stage->row[i].column;
    return column >= 0 ? a[column] * z[column] : cs_dot(q->width, a, z);
}
/* The blocks on means, and then those on spreads. */
static inline cs_block *cs_block_at(const cs_program *q, size_t i) {
    return i < q->total.mean_blocks ? q->means + i : q->spreads + (i - q->total.mean_blocks);
}
/* The same, but orthants in a row come as one. Moves `i` past them. */
static inline cs_block cs_next_run(const cs_program *q, size_t *i) {
    cs_block run = *cs_block_at(q, *i);
    run.size = run.run_size;
    *i += (size_t)run.run;
    return run;
}
/* The rotation, order x order, that takes the rows of a block on a spread from as they were posed
 * to as they are. It follows the cone's own memory. */
static inline double *cs_block_frame(const cs_program *q, const cs_block *block) {
    return block->cone == CS_ORTHANT ? q->scaling
                                     : block->scaling + (size_t)block->size * (size_t)block->size +
                                           (size_t)block->order * (size_t)block->order;
}
/* How many of a block's first rows may break at a price. */
static inline int cs_priced_rows(const cs_block *block) {
    return !block->priced || block->constraint == CS_EXCESS ? 0
           : block->cone == CS_ORTHANT                      ? block->size
                                                            : 1;
}
/* The excess of such a row, among the local unknowns of all stages. */
static inline size_t cs_excess_at(const cs_stage *stage, const cs_row *row) {
    return stage->local_at + (size_t)row->local[row->count - 1];
}
static inline bool cs_is_norm_cost(const cs_program *q, const cs_block *block) {
    return block->constraint >= q->problem->constraint_count;
}
static inline cs_stage_cost cs_cost_of(const cs_program *q, size_t t) {
    double *mean = t < q->T ? cs_at(q->cost, (int)t) : q->final_cost;
    double *spread = mean + q->spread_offset, *goal = spread + (q->n + q->m) * q->width;
    return (cs_stage_cost){mean, spread, goal, goal + q->width};
}

/* ---- cost.c ---- */

void cs_cost_layout(cs_program *q, cs_arena *arena);
size_t cs_cost_work(const covsteer_problem *p);
/* For the program's version, and its units if squares stand in for norms. */
void cs_load_cost(cs_program *q);
/* The smooth cost of a path of the mean, and its derivative along dz. */
double cs_path_cost(const cs_program *q, const double *z);
double cs_path_slope(const cs_program *q, const double *z, const double *dz);
/* Its linear part. Adds the sizes of the stages' terms to `magnitude`, unless that is NULL. */
double cs_linear_cost(const cs_program *q, const double *z, double *magnitude);

/* ---- Counting. The counts are ceilings: rows that share a deviation need less. ---- */

void cs_count_mean(cs_counts *count, cs_cone_kind cone, int rows);
void cs_count_spread(cs_counts *count, int order, bool deviation);
/* count += times * more */
void cs_counts_add(cs_counts *count, size_t times, const cs_counts *more);

/* ---- Building: begin, then each stage in turn, then end. ---- */

/* A repeated stage points to the rows of the one before, but for those that may be turned. */
static inline cs_counts cs_shared_by_repeat(const cs_counts *count) {
    return (cs_counts){.rows = count->rows,
                       .outputs = count->entries == count->outputs ? count->outputs : 0};
}

void cs_program_layout(cs_program *q, const covsteer_problem *p, const cs_counts *most,
                       const cs_counts *shared, bool in_batches, double *work, cs_arena *arena);
/* Takes in the plant and the cost, which may have been updated. Norm costs wait for the units. */
void cs_program_load(cs_program *q);
void cs_program_begin(cs_program *q, cs_version version);
cs_stage *cs_stage_begin(cs_program *q, int t);
void cs_stage_end(cs_program *q, cs_stage *stage);
/* In place of those two and all between, for a stage that is the same as the one before. */
void cs_stage_repeat(cs_program *q, int t);
void cs_program_end(cs_program *q);

/* batch.c: finds the batches and the runs. */
void cs_group_stages(cs_program *q);
/* The memory of all batches, if each of their stages takes `size`. */
static inline size_t cs_batch_memory(bool in_batches, size_t size) {
    return in_batches ? cs_padded(size + size / (CS_CHUNK - 1) + 1) : size;
}
/* How many stages a batch keeps room for. */
static inline size_t cs_batch_room(cs_batch batch) {
    return batch.count > 1 ? CS_CHUNK : 1;
}

/* Writes a row over a signal into one over z, and leaves its other entries alone. */
void cs_place(const cs_program *q, covsteer_signal on, double factor, const double *row,
              double *to);
/* The largest size that a row of C z has when z has its extents; 1 if they are all zero. */
double cs_unit_of(const cs_program *q, covsteer_signal on, int rows, const double *C);
/* A block on the mean, whose rows follow. */
cs_block *cs_add_mean(cs_program *q, cs_stage *stage, cs_cone_kind cone, int constraint);
/* The row (h - a z) / unit of the last such block. `a` may be NULL for zero. */
cs_row *cs_add_row(cs_program *q, cs_stage *stage, covsteer_signal on, const double *a, double h,
                   double unit);
/* Takes `factor` times a local unknown from a row's room. */
void cs_row_charge(cs_row *row, int local, double factor);
/* The block I - Cov(C z). */
cs_block *cs_add_spread(cs_program *q, cs_stage *stage, cs_cone_kind cone, int constraint,
                        covsteer_signal on, int order, const double *C);
/* The local unknown that bounds the deviation of C z / unit. Rows equal up to sign share one.
 * `ceiling` is a known bound on the deviation of C z, or infinity. */
int cs_add_deviation(cs_program *q, cs_stage *stage, int constraint, covsteer_signal on, int order,
                     const double *C, double unit, double ceiling);
const cs_block *cs_deviation(const cs_stage *stage, int local);
/* A local unknown with a price. */
int cs_add_excess(cs_program *q, cs_stage *stage, double price);
/* The h of a block on a spread that was just added. */
double *cs_new_h(const cs_program *q, const cs_block *block);

#endif
