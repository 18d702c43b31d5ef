/* The Newton system with full history, in time linear in T.
 *
 * H is the covariance of the outputs of a linear system driven by white noise. Its state is the
 * change of Cov x and of E x, its noise is the change of the gains, and its outputs are the slots.
 * So H + D is factored as a Kalman filter would: each stage eliminates its own unknowns from their
 * joint covariance with the next state. */
#include "constraints/state.h"

#include "linalg/dense.h"
#include "linalg/quasi.h"

static size_t state_size(int n) {
    return (size_t)n * (size_t)(n + 3) / 2;
}

/* The unknowns and outputs at one stage, of all terms or the awake ones. */
static void count_stage(const cs_path *path, int t, bool all, size_t *unknowns, size_t *outputs) {
    *unknowns = *outputs = 0;
    for (const cs_term *term = path->terms + path->stage[t];
         term < path->terms + path->stage[t + 1]; term++) {
        *unknowns += all || term->awake ? (size_t)term->unknowns : 0;
        *outputs += all || term->awake ? (size_t)term->rows : 0;
    }
}

/* A stage keeps the eliminated rows, the unknowns' rows on the state, and the two closed loops. */
static size_t kept_size(size_t k, int n) {
    return k * (k + 2 * state_size(n)) + 2 * (size_t)n * n;
}

double cs_staged_effort(const cs_path *path) {
    double effort = 0, D = (double)state_size(path->problem->n);
    for (int t = 0; t <= path->problem->T; t++) {
        size_t unknowns = 0, outputs = 0;
        count_stage(path, t, true, &unknowns, &outputs);
        double size = (double)unknowns + D;
        effort += size * D * (D + size) + size * size * ((double)unknowns + 20);
    }
    return effort;
}

void cs_staged_layout(cs_path *path, cs_arena *arena) {
    size_t n = (size_t)path->problem->n, m = (size_t)path->problem->m, D = state_size((int)n);
    size_t kept = 0, most = 0, rows = 0;
    for (int t = 0; t <= path->problem->T; t++) {
        size_t unknowns = 0, outputs = 0;
        count_stage(path, t, true, &unknowns, &outputs);
        kept += kept_size(unknowns, (int)n);
        most = unknowns > most ? unknowns : most;
        rows = outputs > rows ? outputs : rows;
    }
    most += D;
    rows += n;
    path->system.factor = cs_take(arena, kept);
    path->system.slots = cs_take_bytes(arena, most * sizeof(cs_slot));
    path->system.work =
        cs_take(arena, D * D + most * (most + 2 * D) + cs_quasi_work(most) +
                           rows * (3 * rows + 3 * n + 2 * m) + m * m + 4 * n * n + 4 * D);
}

/* A stage's outputs, with the next state as n more. */
typedef struct {
    size_t rows;
    double *on_state[2]; /* through the feedback of the covariance, and of the mean */
    double *on_input;
    double *X, *Y[2];
} stage_outputs;

static stage_outputs list_outputs(const cs_path *path, int t, size_t count, double **work) {
    const covsteer_problem *p = path->problem;
    size_t n = (size_t)p->n, m = (size_t)p->m, rows = count + (t < p->T ? n : 0), row = 0;
    stage_outputs o = {.rows = rows};
    o.on_state[0] = cs_carve(work, rows * n);
    o.on_state[1] = cs_carve(work, rows * n);
    o.on_input = cs_carve(work, rows * m);
    o.X = cs_carve(work, rows * rows);
    o.Y[0] = cs_carve(work, rows * rows);
    o.Y[1] = cs_carve(work, rows * rows);
    cs_zero(count * n, o.on_state[0]);
    cs_zero(count * m, o.on_input);
    for (const cs_term *term = path->terms + path->stage[t];
         term < path->terms + path->stage[t + 1]; term++)
        if (term->awake) {
            size_t size = (size_t)cs_term_size(path, term);
            cs_copy((size_t)term->rows * size, term->C,
                    (term->input ? o.on_input : o.on_state[0]) + row * size);
            row += (size_t)term->rows;
        }
    if (t < p->T) {
        cs_copy(n * n, cs_at(p->A, t), o.on_state[0] + count * n);
        cs_copy(n * m, cs_at(p->B, t), o.on_input + count * m);
    }
    cs_copy(rows * n, o.on_state[0], o.on_state[1]);
    return o;
}

/* X is the covariance of the outputs, and Y that which inputs of covariance S^-1 give them. */
static void close_loops(const cs_path *path, int t, stage_outputs *o, double *work) {
    int n = path->problem->n, m = path->problem->m, rows = (int)o->rows;
    size_t square = o->rows * o->rows, at = (size_t)t * m;
    if (t == path->problem->T) {
        cs_zero(3 * square, o->X);
        return;
    }
    double *root = cs_carve(&work, (size_t)m * m), temperature = path->climate.temperature;
    for (int i = 0; i < 2; i++) {
        const cs_chain *chain = i ? &path->solver->mean.chain : &path->chain;
        cs_gemm(CS_NN, rows, n, m, 1, o->on_input, chain->F + at * n, 1, o->on_state[i]);
        cs_inverse_root(m, chain->S + at * m, root);
        cs_mul(CS_NT, rows, m, m, o->on_input, root, work);
        cs_mul(CS_NT, rows, rows, m, work, work, o->Y[i]);
    }
    cs_scale(square, temperature / 2, o->Y[0], o->X);
    for (int i = 0; i <= path->indefinite; i++) {
        cs_mul(CS_NT, rows, n, n, o->on_state[0], path->x_roots[i] + (size_t)t * n * n, work);
        cs_gemm(CS_NT, rows, rows, n, i ? temperature : 1, work, work, 1, o->X);
    }
}

/* A slot as a row on the state: the upper triangle of Cov x, then E x. */
static void slot_row(size_t n, cs_slot slot, const stage_outputs *o, double *row) {
    cs_zero(state_size((int)n), row);
    if (slot.b >= 0) {
        const double *a = o->on_state[0] + slot.a * n, *b = o->on_state[0] + slot.b * n;
        for (size_t c = 0; c < n; c++) {
            *row++ = a[c] * b[c];
            for (size_t d = c + 1; d < n; d++)
                *row++ = a[c] * b[d] + a[d] * b[c];
        }
    } else if (slot.a >= 0) {
        cs_copy(n, o->on_state[1] + slot.a * n, row + n * (n + 1) / 2);
    }
}

static void add_noise(size_t count, const cs_slot *slots, const stage_outputs *o, double *Z) {
    for (size_t i = 0; i < count; i++) {
        cs_slot one = slots[i];
        if (one.a < 0 || o->Y[1][(size_t)one.a * (o->rows + 1)] == 0) /* no input acts on it now */
            if (one.b < 0 || o->Y[1][(size_t)one.b * (o->rows + 1)] == 0)
                continue;
        for (size_t j = i; j < count; j++) {
            cs_slot other = slots[j];
            if (one.b >= 0 && other.b >= 0)
                Z[i * count + j] += cs_pair_entry(o->X, o->Y[0], o->rows, (size_t)one.a,
                                                  (size_t)one.b, (size_t)other.a, (size_t)other.b);
            else if (one.b < 0 && other.b < 0 && other.a >= 0)
                Z[i * count + j] += 0.5 * o->Y[1][(size_t)one.a * o->rows + (size_t)other.a];
        }
    }
}

static size_t list_slots(const cs_path *path, int t, cs_slot *slots) {
    int count = 0, output = 0, n = path->problem->n;
    for (const cs_term *term = path->terms + path->stage[t];
         term < path->terms + path->stage[t + 1]; term++)
        if (term->awake) {
            cs_term_slots(term, output, slots + count);
            count += term->unknowns;
            output += term->rows;
        }
    for (int a = 0; a < n && t < path->problem->T; a++)
        for (int b = a; b < n; b++)
            slots[count++] = (cs_slot){output + a, output + b, 1};
    for (int a = 0; a < n && t < path->problem->T; a++)
        slots[count++] = (cs_slot){output + a, -1, 1};
    return (size_t)count;
}

/* `Pi` is the covariance of the state given the earlier unknowns, and moves on by one stage. */
static void factor_stage(cs_path *path, int t, size_t k, size_t outputs, double *Pi, double *kept,
                         double *work) {
    size_t n = (size_t)path->problem->n, D = state_size((int)n);
    cs_slot *slots = path->system.slots;
    size_t size = list_slots(path, t, slots);
    double *Z = cs_carve(&work, size * size), *G = cs_carve(&work, size * D);
    stage_outputs o = list_outputs(path, t, outputs, &work);
    close_loops(path, t, &o, work);
    for (size_t i = 0; i < size; i++)
        slot_row(n, slots[i], &o, G + i * D);
    cs_congruence_upper((int)size, (int)D, G, Pi, Z, work);
    add_noise(size, slots, &o, Z);

    size_t first = 0;
    for (const cs_term *term = path->terms + path->stage[t];
         term < path->terms + path->stage[t + 1]; term++)
        if (term->awake) {
            cs_term_map(term, G + first * D, D, D, 1);
            cs_term_enter(term, first, size, Z);
            first += (size_t)term->unknowns;
        }
    cs_quasi_factor(size, k, &slots->sign, sizeof *slots / sizeof slots->sign, Z, work);

    cs_copy(k * size, Z, kept);
    kept += k * (k + D);
    cs_copy(k * D, G, kept);
    if (t == path->problem->T)
        return;
    for (int i = 0; i < 2; i++)
        cs_copy(n * n, o.on_state[i] + outputs * n, kept + k * D + i * n * n);
    for (size_t i = 0; i < D; i++)
        for (size_t j = i; j < D; j++)
            Pi[i * D + j] = Pi[j * D + i] = Z[(k + i) * size + k + j];
}

void cs_staged_factor(cs_path *path) {
    size_t D = state_size(path->problem->n);
    double *Pi = path->system.work, *kept = path->system.factor;
    cs_zero(D * D, Pi);
    for (int t = 0; t <= path->problem->T; t++) {
        size_t k = 0, outputs = 0;
        count_stage(path, t, false, &k, &outputs);
        factor_stage(path, t, k, outputs, Pi, kept, Pi + D * D);
        kept += kept_size(k, path->problem->n);
    }
}

/* to = the state `from` after the two closed `loops`, or a row on the state before them. */
static void carry(int order, const double *loops, bool back, const double *from, double *to,
                  double *work) {
    size_t n = (size_t)order;
    double *S = work, *moved = S + n * n, off_diagonal = back ? 2 : 1;
    for (size_t a = 0; a < n; a++)
        for (size_t b = a; b < n; b++)
            S[a * n + b] = S[b * n + a] = *from++ * (a == b ? 1 : 1 / off_diagonal);
    cs_mul(back ? CS_TN : CS_NN, order, order, order, loops, S, moved);
    cs_mul(back ? CS_NN : CS_NT, order, order, order, moved, loops, S);
    for (size_t a = 0; a < n; a++)
        for (size_t b = a; b < n; b++)
            *to++ = S[a * n + b] * (a == b ? 1 : off_diagonal);
    cs_mul(back ? CS_NN : CS_NT, 1, order, order, from, loops + n * n, to);
}

void cs_staged_solve(cs_path *path, double *x) {
    int n = path->problem->n, T = path->problem->T;
    size_t D = state_size(n), k = 0, outputs = 0;
    double *state = path->system.work, *work = state + D, *joint = work + 2 * (size_t)n * n;
    const double *kept = path->system.factor;
    cs_zero(D, state); /* minus the filter's estimate */
    for (int t = 0; t <= T; t++, x += k, kept += kept_size(k, n)) {
        count_stage(path, t, false, &k, &outputs);
        const double *G = kept + k * (k + D);
        for (size_t i = 0; i < k; i++)
            joint[i] = x[i] + cs_dot(D, G + i * D, state);
        if (t < T)
            carry(n, G + k * D, false, state, joint + k, work);
        cs_quasi_forward(t < T ? k + D : k, k, kept, joint);
        cs_copy(k, joint, x);
        cs_copy(D, joint + k, state);
    }
    cs_zero(D, state);
    for (int t = T; t >= 0; t--) {
        count_stage(path, t, false, &k, &outputs);
        x -= k;
        kept -= kept_size(k, n);
        const double *G = kept + k * (k + D);
        cs_copy(k, x, joint);
        cs_copy(D, state, joint + k);
        cs_quasi_backward(t < T ? k + D : k, k, kept, joint);
        cs_copy(k, joint, x);
        if (t < T)
            carry(n, G + k * D, true, joint + k, state, work);
        for (size_t i = 0; i < k; i++)
            cs_axpy(D, x[i], G + i * D, state);
    }
}
