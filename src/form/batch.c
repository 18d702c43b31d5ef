/* What the loop can do at one go: runs of orthants, and batches of stages. */
#include "form/program.h"

/* With more entries on its spreads, a stage is better factored by itself, in blocks. */
enum { MOST_BATCHED_ENTRIES = 100 };

static void find_runs(const cs_program *q, cs_block *blocks, size_t count) {
    for (size_t b = count; b-- > 0;) {
        cs_block *block = blocks + b;
        bool joins = block->cone == CS_ORTHANT && b + 1 < count && block[1].cone == CS_ORTHANT &&
                     block[1].elasticity == block->elasticity;
        block->run = 1 + (joins ? block[1].run : 0);
        block->run_size = block->size + (joins ? block[1].run_size : 0);
        if (block->cone == CS_ORTHANT)
            block->scaling = q->compliance + block->at;
    }
}

static bool blocks_alike(size_t count, const cs_block *x, const cs_block *y) {
    for (size_t b = 0; b < count; b++)
        if (x[b].cone != y[b].cone || x[b].size != y[b].size || x[b].local != y[b].local ||
            (x[b].order > 0 && x[b].elasticity != y[b].elasticity) ||
            (x[b].ceiling > 0) != (y[b].ceiling > 0))
            return false;
    return true;
}

static bool alike(const cs_stage *x, const cs_stage *y) {
    if (x->count.mean_blocks != y->count.mean_blocks || x->count.locals != y->count.locals ||
        x->count.spread_blocks != y->count.spread_blocks ||
        !blocks_alike(x->count.mean_blocks, x->means, y->means) ||
        !blocks_alike(x->count.spread_blocks, x->spreads, y->spreads))
        return false;
    for (size_t i = 0; x->row != y->row && i < x->count.rows; i++) {
        if (x->row[i].count != y->row[i].count)
            return false;
        for (int k = 0; k < x->row[i].count; k++)
            if (x->row[i].local[k] != y->row[i].local[k])
                return false;
    }
    return true;
}

void cs_group_stages(cs_program *q) {
    find_runs(q, q->means, q->total.mean_blocks);
    find_runs(q, q->spreads, q->total.spread_blocks);
    q->batch_count = 0;
    for (size_t t = 0; t <= q->T;) {
        const cs_stage *stage = q->stages + t;
        size_t most = q->in_batches && stage->count.entries <= MOST_BATCHED_ENTRIES ? CS_CHUNK : 1;
        size_t count = 1;
        while (count < most && t + count < q->T && alike(stage, stage + count))
            count++;
        count = count + 1 < CS_CHUNK ? 1 : count;
        q->batches[q->batch_count++] = (cs_batch){t, count};
        t += count;
    }
}
