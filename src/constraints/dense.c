/* The Newton system as one matrix: for truncated histories, where no small state carries H from
 * stage to stage, and for large n with few constraints.
 *
 * Each source adds the pair (X, Y), now taken between the outputs of the awake terms. */
#include "constraints/state.h"

#include "linalg/blas.h"
#include "linalg/quasi.h"

/* Keeps the matrix within about 300 MB. Only awake terms count against it. */
enum { MOST_UNKNOWNS = 6000 };
/* Inputs whose effects are gathered for one product. */
enum { WIDTH = 32 };

static void count_all(const cs_path *path, size_t *unknowns, size_t *outputs) {
    *unknowns = *outputs = 0;
    for (int i = 0; i < path->term_count; i++) {
        *unknowns += (size_t)path->terms[i].unknowns;
        *outputs += (size_t)path->terms[i].rows;
    }
}

double cs_dense_effort(const cs_path *path) {
    size_t unknowns = 0, outputs = 0;
    count_all(path, &unknowns, &outputs);
    double N = (double)unknowns;
    return unknowns > MOST_UNKNOWNS ? 1e300 : N * N * (N / 6 + 8.0 * path->problem->T);
}

void cs_dense_layout(cs_path *path, cs_arena *arena) {
    size_t N = 0, R = 0, n = (size_t)path->problem->n, m = (size_t)path->problem->m;
    count_all(path, &N, &R);
    N = N < MOST_UNKNOWNS ? N : MOST_UNKNOWNS;
    R = R < N ? R : N;
    path->system.capacity = (int)N;
    path->system.factor = cs_take(arena, N * N);
    path->system.slots = cs_take_bytes(arena, N * sizeof(cs_slot));
    path->system.pairs = cs_take_bytes(arena, N * sizeof(int));
    path->system.work =
        cs_take(arena, R * (2 * R + 3 * n + 2 * m + WIDTH) + m * m + cs_quasi_work(N));
}

/* The outputs from `first` on are those of the stages that a sweep has passed. */
typedef struct {
    cs_path *path;
    int count, first;
    double *adjoint;   /* each output as a row on the state */
    double *effects;   /* WIDTH for each output: of the inputs that Y has yet to take in */
    int width, summed; /* of those in use, and the first output in Y */
    double *X, *Y, *work;
} outputs;

/* The upper triangle of S = beta S + rows rows' over the live outputs, with each term's block
 * whole. */
static void square_into(const outputs *o, int width, int stride, const double *rows, double beta,
                        double *S) {
    const cs_term *term = o->path->terms;
    size_t R = (size_t)o->count;
    for (int top = o->first, end = top; top < o->count; top = end) {
        for (; end < top + WIDTH && end < o->count; term++)
            end = term->awake && term->output >= end ? term->output + term->rows : end;
        const double *strip = rows + (size_t)(top - o->first) * (size_t)stride;
        cs_blas_gemm(CS_NT, end - top, o->count - top, width, 1, strip, stride, strip, stride, beta,
                     S + (size_t)top * (R + 1), o->count);
    }
}

static void update_Y(outputs *o) {
    size_t R = (size_t)o->count, first = (size_t)o->first, summed = (size_t)o->summed;
    if (summed < R) /* outputs that are new to Y */
        cs_zero((summed - first) * R, o->Y + first * R);
    if (first < R)
        square_into(o, o->width, WIDTH, o->effects + first * WIDTH, summed < R, o->Y);
    cs_zero((R - first) * WIDTH, o->effects + first * WIDTH);
    o->width = 0;
    o->summed = o->first;
}

/* Moves the outputs back through stage t and takes in its own. With F NULL there are no inputs, and
 * otherwise Y gains their effect. */
static void step_back(outputs *o, int t, const double *F, const double *S) {
    const cs_path *path = o->path;
    const covsteer_problem *p = path->problem;
    int n = p->n, m = p->m, old = o->first, live = o->count - old;
    double *work = o->work, *on_input = cs_carve(&work, (size_t)o->count * m);
    double *later = o->adjoint + (size_t)old * n;
    if (t < p->T) {
        cs_mul(CS_NN, live, m, n, later, cs_at(p->B, t), on_input + (size_t)old * m);
        cs_mul(CS_NN, live, n, n, later, cs_at(p->A, t), work);
        cs_copy((size_t)live * n, work, later);
    }
    for (const cs_term *term = path->terms + path->stage[t + 1];
         term-- > path->terms + path->stage[t];) {
        if (!term->awake)
            continue;
        size_t rows = (size_t)term->rows, at = (size_t)(o->first = term->output);
        cs_zero(rows * n, o->adjoint + at * n);
        cs_zero(rows * m, on_input + at * m);
        cs_copy(rows * cs_term_size(path, term), term->C,
                term->input ? on_input + at * m : o->adjoint + at * n);
    }
    live = o->count - o->first;
    if (!F || live == 0)
        return;
    on_input += (size_t)o->first * m;
    double *root = cs_carve(&work, (size_t)m * m);
    cs_gemm(CS_NN, live, n, m, 1, on_input, F, 1, o->adjoint + (size_t)o->first * n);
    cs_inverse_root(m, S, root);
    cs_mul(CS_NT, live, m, m, on_input, root, work);
    for (size_t a = 0; a < (size_t)m; a++, o->width++) {
        if (o->width == WIDTH)
            update_Y(o);
        for (size_t i = 0; i < (size_t)live; i++)
            o->effects[((size_t)o->first + i) * WIDTH + (size_t)o->width] = work[i * m + a];
    }
}

static void restart(outputs *o) {
    o->first = o->summed = o->count;
    step_back(o, o->path->problem->T, NULL, NULL);
}

static void add_source(outputs *o, int j) {
    const cs_path *path = o->path;
    const cs_system *system = &path->system;
    int n = path->problem->n, live = o->count - o->first, first = 0, pairs = system->pair_count;
    size_t R = (size_t)o->count, N = (size_t)system->unknowns;
    if (live == 0)
        return;
    cs_mul(CS_NT, live, n, n, o->adjoint + (size_t)o->first * n, cs_source_root(path->problem, j),
           o->work);
    square_into(o, n, n, o->work, 0, o->X);
    update_Y(o);
    if (j == 0 && path->indefinite)
        cs_axpy(R * R, path->climate.temperature / 2, o->Y, o->X);
    while (first < pairs && system->slots[system->pairs[first]].a < o->first)
        first++;
    for (int e = first; e < pairs; e++) {
        cs_slot one = system->slots[system->pairs[e]];
        double *row = system->factor + (size_t)system->pairs[e] * N;
        const double *X = o->X + (size_t)one.a * R, *Y = o->Y + (size_t)one.a * R;
        if (Y[one.a] == 0 && o->Y[(size_t)one.b * (R + 1)] == 0) /* beyond the window's inputs */
            continue;
        for (int f = e; f < pairs; f++) {
            cs_slot other = system->slots[system->pairs[f]];
            row[system->pairs[f]] +=
                one.a == one.b ? X[other.a] * Y[other.b] + X[other.b] * Y[other.a]
                               : cs_pair_entry(o->X, o->Y, R, (size_t)one.a, (size_t)one.b,
                                               (size_t)other.a, (size_t)other.b);
        }
    }
}

/* A sweep under one regulator for the whole horizon, which serves the sources up to `last`. */
static void sweep_whole(outputs *o, const cs_chain *chain, int last) {
    size_t n = (size_t)o->path->problem->n, m = (size_t)o->path->problem->m;
    restart(o);
    for (int t = o->path->problem->T - 1; t >= 0; t--) {
        step_back(o, t, chain->F + t * m * n, chain->S + t * m * m);
        if (t <= last)
            add_source(o, t);
    }
}

static void sweep_windows(outputs *o, double *tail_rows) {
    const covsteer_problem *p = o->path->problem;
    size_t n = (size_t)p->n, m = (size_t)p->m, R = (size_t)o->count;
    outputs tail = *o;
    tail.adjoint = tail_rows;
    restart(&tail);
    for (int j = p->T - 1; j >= 1; j--) {
        int end = cs_window_end(p, j);
        cs_chain window = cs_window(o->path, j);
        if (end < p->T)
            step_back(&tail, end, NULL, NULL);
        o->first = tail.first;
        o->summed = o->count;
        cs_copy((R - (size_t)o->first) * n, tail_rows + (size_t)o->first * n,
                o->adjoint + (size_t)o->first * n);
        for (int t = end - 1; t >= j; t--)
            step_back(o, t, window.F + (size_t)(t - j) * m * n, window.S + (size_t)(t - j) * m * m);
        add_source(o, j);
    }
}

void cs_dense_factor(cs_path *path) {
    cs_system *system = &path->system;
    const covsteer_problem *p = path->problem;
    size_t N = (size_t)system->unknowns, R = (size_t)system->outputs, n = (size_t)p->n;
    cs_term *end = path->terms + path->term_count;
    const cs_slot *slots = system->slots;
    double *Z = system->factor, *work = system->work, *tail = cs_carve(&work, R * n);
    for (const cs_term *term = path->terms; term < end; term++)
        if (term->awake)
            cs_term_slots(term, term->output, system->slots + term->first);
    system->pair_count = 0;
    for (size_t i = 0; i < N; i++)
        if (slots[i].b >= 0)
            system->pairs[system->pair_count++] = (int)i;

    outputs o = {.path = path, .count = system->outputs, .adjoint = cs_carve(&work, R * n)};
    o.X = cs_carve(&work, R * R);
    o.Y = cs_carve(&work, R * R);
    o.effects = cs_carve(&work, R * WIDTH);
    o.work = work;
    cs_zero(R * (2 * R + WIDTH), o.X);
    cs_zero(N * N, Z);
    if (cs_truncated(p))
        sweep_windows(&o, tail);
    sweep_whole(&o, &path->chain, cs_truncated(p) ? 0 : p->T);
    sweep_whole(&o, &path->solver->mean.chain, -1);
    update_Y(&o);
    for (size_t i = 0; i < N; i++)
        for (size_t j = i; slots[i].b < 0 && slots[i].a >= 0 && j < N; j++)
            if (slots[j].b < 0 && slots[j].a >= 0)
                Z[i * N + j] = 0.5 * o.Y[(size_t)slots[i].a * R + (size_t)slots[j].a];

    for (const cs_term *term = path->terms; term < end; term++)
        if (term->awake)
            cs_term_enter(term, (size_t)term->first, N, Z);
    cs_quasi_factor(N, N, &slots->sign, sizeof *slots / sizeof slots->sign, Z, system->work);
}

void cs_dense_solve(cs_path *path, double *x) {
    size_t N = (size_t)path->system.unknowns;
    cs_quasi_forward(N, N, path->system.factor, x);
    cs_quasi_backward(N, N, path->system.factor, x);
}
