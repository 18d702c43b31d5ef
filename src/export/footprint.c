#include "export/footprint.h"

#include "platform/memory.h"
#include "run/controller.h"

/* Rounded up, and with its head. */
static size_t piece(size_t bytes) {
    return (bytes + 2 * (size_t)CS_POOL_GRAIN - 1) / CS_POOL_GRAIN * CS_POOL_GRAIN;
}

/* Its arrays and its work are no more than those of its prepared copy. The work of checking a noise
 * or a sensor stays behind in the pool, and so does each list of terms that is outgrown. */
size_t cs_draft_footprint(const covsteer_problem *p) {
    size_t terms = (size_t)p->term_count, pieces = CS_ARRAY_KEYS + 3 * terms;
    return 3 * piece(p->bytes) + piece(3 * terms * sizeof(cs_term)) + pieces * piece(1);
}

size_t cs_footprint(const covsteer_solver *solver) {
    const covsteer_solution *s = solver->solution;
    size_t draft = cs_draft_footprint(s->problem), workspace = piece(solver->memory_bytes);
    return piece(sizeof *solver) + piece(s->problem->bytes) + piece(s->bytes) +
           (draft > workspace ? draft : workspace);
}

size_t cs_law_footprint(const covsteer_solver *solver) {
    covsteer_solution turned = *solver->solution;
    if (solver->stabilizer.form != COVSTEER_FORM_DEFAULT)
        turned.form = solver->stabilizer.form;
    size_t first = cs_controller_memory(solver->solution), second = cs_controller_memory(&turned);
    return (first > second ? first : second) + cs_clipping_memory(turned.problem);
}
