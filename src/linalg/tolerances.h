/* The solver's tolerances, each with its reason. verify/ keeps its own. */
#ifndef CS_TOLERANCES_H
#define CS_TOLERANCES_H

/* ---- Settings ---- */

/* Half the digits of a double, as other interior-point solvers ask. */
#define CS_DEFAULT_TOLERANCE 1e-8
/* The paper's own stopping rule. */
#define CS_DEFAULT_CCP_TOLERANCE 1e-3
/* Of the trial solves of a diagnosis, which only ask whether a problem is feasible. */
#define CS_DIAGNOSIS_TOLERANCE 1e-6
/* The relative width to which the least factor on Sigma_d is bracketed. */
#define CS_FACTOR_PRECISION 1e-4
/* A saturated input sits on its limit with no variance. Within the solver's tolerance of the limit,
 * a simulation does not count it as beyond. */
#define CS_ON_THE_LIMIT 2e-8

/* ---- Dense matrices ---- */

/* A squared pivot below this share of its column has lost half of its digits. */
#define CS_NEARLY_SINGULAR 1e-8
/* Above this share of its diagonal entry, a Cholesky pivot is good without pivoting. */
#define CS_CLEAR_PIVOT 1e-6
/* A singular vector is rounding if its value is below this share of the largest. */
#define CS_POLAR_RANK 1e-12

/* ---- The data ---- */

/* Of its column's largest entry: some fifty roundings, which is what expm leaves. */
#define CS_DUST 1e-14
/* The same with each state in units of its own size, which the data give only roughly. */
#define CS_DUST_IN_OWN_UNITS 1e-9
/* A bound of more units than this is none. Its square is still finite. */
#define CS_NO_BOUND 1e100
/* Rows that differ by a few roundings are one row. */
#define CS_SAME_ROW 1e-15
/* A stage whose inputs do this many times more than the next stage's sets the first weight. The
 * sweep loses about that factor of its precision otherwise. */
#define CS_AUTHORITY_LEAP 1e5
/* Twice the most by which rounding to ten digits moves a correlation. */
#define CS_TEN_DIGITS 2e-9
/* The same for a matrix that was computed in single precision: some thirty of its roundings. */
#define CS_FLOAT_ROUNDING 2e-6
/* A correlation beyond this is no rounding, and scaling by the diagonal would only hide it. */
#define CS_WILD_CORRELATION 1e6
/* Of the largest entry: a negative eigenvalue that the user can find too. */
#define CS_VISIBLE_EIGENVALUE 1e-13

/* An innovation below this share of the terms that formed it is their rounding. */
#define CS_NO_NEWS 1e-13
/* A filter that magnifies its rounding to this share of its error is of no use, ... */
#define CS_UNSTABLE_FILTER 1e-6
/* ... and is given this share of each state's largest error as noise, well above that rounding. */
#define CS_GUARD_NOISE 1e-9

/* ---- The final check ---- */

/* A mean is good to a few roundings of its own size, which matters beside a reference as large. */
#define CS_MEAN_ROUNDING 1e-15
/* An objective whose terms cancel is held against this share of their sizes. */
#define CS_CANCELLED 1e-2
/* A limit of zero on a signal without variance is measured against this share of its peak. */
#define CS_LEAST_SCALE 1e-6
/* A state that never moves has this share of the largest state's extent as its own. */
#define CS_LEAST_EXTENT 1e-4
/* An input below this share of its extent throughout is what the loop has left of zero. */
#define CS_IDLE_INPUT 1e-10
/* A squared distance is a difference of traces, and is known to this share of them. */
#define CS_DISTANCE_ROUNDING 1e-13
/* What a sweep's rounding adds up to in a gain, as a share of its terms. */
#define CS_SWEEP_ROUNDING 1e-13
/* One sample of a rounding error may be this many times smaller than another. */
#define CS_SAMPLES_OF_DOUBT 20
/* The least eigenvalue of a soft certificate's M, relative to Lambda: well above its rounding. */
#define CS_TRANSPORT_MARGIN 1e-14
/* A policy that is feasible only to the tolerance may cost less than the bound. Up to this many
 * tolerances less, it is still the optimum; beyond, the data do not determine one. */
#define CS_UNDERCUT 100
/* Multipliers are swollen if a deviation needs less than this share of them, ... */
#define CS_SWOLLEN 1e-3
/* ... and keep at least this share of what they have in common, which is above its rounding. */
#define CS_COMMON_PART 1e-12
/* Of the stiffness at which a norm cost's spring bears its whole price over one unit. */
#define CS_WEAK_SPRING 1e-6
/* A bound that no policy meets has no check on its rounding, and is stated lower by this share
 * of the objective. */
#define CS_UNCONFIRMED_BOUND 1e-5
/* A mean whose rounding is below this share of the tolerance needs no extended precision. */
#define CS_STEADY_MEAN 1e-3
/* Likewise the covariances, if they are within this share of it of what was predicted. */
#define CS_QUICK_MOMENTS 0.02
/* The dual is a difference of terms as large as tr(Lambda Sigma_d), and known to this share of
 * that. */
#define CS_TRACE_ROUNDING 1e-13

/* ---- The mean, without path constraints ---- */

/* Relative to the largest, a singular value of the inputs' effect below this is rounding. */
#define CS_NO_RANK 1e-13
/* Above this least eigenvalue, at a unit diagonal, refinement makes up what a Cholesky factor
 * loses. */
#define CS_GOOD_GRAMIAN 1e-10
/* Refinement ends at this share of the squared miss, which is its rounding. */
#define CS_REFINED_MISS 1e-24
/* A mean that costs this share of the first weight is moved by rounding alone, ... */
#define CS_FREE_MEAN 1e-16
/* ... and is left to coast if that misses by less than this share of the tolerance. */
#define CS_COAST_MISS 1e-4

/* ---- The terminal dual ---- */

/* Rounding errors may be magnified this much before the response is swept again. */
#define CS_MOST_MAGNIFICATION 1e5
/* A source that leaves this share of the target's variance is skipped: its deviation is rounding.
 */
#define CS_FADED 1e-26
/* The same where the edge of the domain may amplify it. */
#define CS_FADED_AT_EDGE 1e-38
/* Of the largest: the least eigenvalue of a hard Lambda, which keeps it definite and moves nothing.
 */
#define CS_LEAST_WEIGHT 1e-20
/* A multiplier below this share of its central value has been lost in rounding. */
#define CS_OFF_CENTRE 1e-9
/* Of its diagonal: what keeps a semidefinite matrix definite through a factor's rounding. */
#define CS_DEFINITE_LIFT 1e-12
/* Relative: stands in where no input acts, or where the curvature is a difference of equal terms.
 */
#define CS_LEAST_CURVATURE 1e-13
/* Of the budget: its rounding, as the least that nu can do to the cost. */
#define CS_LEAST_SENSITIVITY 1e-16
/* Of its terms: a fall of the barrier function that the line search puts down to rounding. */
#define CS_MERIT_ROUNDING 1e-11
/* The share of the promised rise that a step must bring. */
#define CS_ARMIJO 1e-4
/* Of conjugate gradients. Each Newton step then gains two digits. */
#define CS_GRADIENT_ACCURACY 1e-2
/* The share of a cone's interior that even a full step leaves. */
#define CS_LEAST_RESERVE 1e-6
/* Gains that cost this share of the first weight suggest that the target asks for none. */
#define CS_COSTLESS 1e-12
/* A gap is not asked to fall below this share of tr(Lambda Sigma_d), ... */
#define CS_GAP_ROUNDING 1e-14
/* ... nor that of a distance below this share of the target's trace. */
#define CS_DISTANCE_GAP 3e-14
/* Covariance that random inputs add is there to stay if it is this share of the target, ... */
#define CS_ADDED_SHARE 1e-2
/* ... or if it outlasts a barrier this much lower. */
#define CS_COLDEST 1e-5
/* A budget's multiplier that has grown this much suggests that no policy keeps within it. */
#define CS_STARVING 1e3
/* A budget within this share of the least cost buys nothing. */
#define CS_LEAST_COST_ROUNDING 1e-12

/* ---- The paper's procedure ---- */

/* The share of the budget that is left for the rounding of the gains. */
#define CS_BUDGET_RESERVE 1e-10
/* The search for a weight ends within this share of the budget, ... */
#define CS_BUDGET_SPENT 1e-13
/* ... or when its bracket is down to rounding. */
#define CS_WEIGHT_RESOLUTION 1e-15
/* Beyond these multiples of the first weight, the cost no longer moves. */
#define CS_HEAVIEST 1e10
#define CS_LIGHTEST 1e-20

/* ---- Random inputs as feedback ---- */

/* An input's effect below this share of the largest would take gains that rounding spoils. */
#define CS_DRIVEN 1e-7
/* A unit of randomness that shows by less than this in any state, in its deviations, is not seen.
 */
#define CS_UNSEEN 1e-9
/* The weight of the present response, which only decides between equal costs. */
#define CS_TIE_BREAK 1e-9
/* A pivot of the inputs' Gramian below this stands in for zero. */
#define CS_NO_REACH 1e-100

/* ---- The interior-point loop. Rows are in their own units, and costs in that of the cost. ---- */

/* The proximal term on the multipliers, which copes with repeated rows and with constraints that
 * leave no interior. More would slow the way to a weakly controllable target. */
#define CS_DUAL_PROXIMAL 1e-26
/* The same on equalities that may say more than the inputs can do: a waypoint, or the target of a
 * plant with a conserved quantity. Their rows then disagree by their rounding, and the multipliers
 * drift by that over this. */
#define CS_REDUNDANT_PROXIMAL 1e-17
/* The same while the units are found, where a target out of reach must not stretch them. */
#define CS_UNITS_PROXIMAL 1e-10
/* Every inequality is loosened by this share of its bound, which is its own rounding. */
#define CS_BOUND_ROUNDING 1e-15
/* The most that a unit of excess costs, at first. */
#define CS_DEAREST 1e6
/* A penalised row is tightened by this share of its bound, which is above the rounding of its mean
 * and its deviation.
 */
#define CS_BACK_OFF 1e-12
/* A multiplier below this is what the barrier leaves on a constraint that does not bind. */
#define CS_BINDING 1e-6
/* Units serve a later solve until the objective is this many times above or below their scale, ...
 */
#define CS_STALE_SCALE 1e3
/* ... and a point does while the start stays within this many extents of its path. */
#define CS_FAR_JUMP 1
/* The share of the way to the cones' boundary that a step takes. */
#define CS_TO_BOUNDARY 0.99
#define CS_TO_BOUNDARY_AT_END 0.999
/* The share of the slacks by which a step's variances may be mispredicted. More costs iterations,
 * and less costs Krylov steps. */
#define CS_DIRECTION 0.5
/* A step may bring more variance than predicted by this share of what there was, ... */
#define CS_SURPRISE_SHARE 0.25
/* ... and by this share of the slack that it predicts, ... */
#define CS_SURPRISE_IN_SLACK 0.9
/* ... or by this many units where the program is not convex, and may have no way back. */
#define CS_SURPRISE_NOT_CONVEX 0.01
/* After a step that is cut to less than this share, ... */
#define CS_BADLY_SURPRISED 0.7
/* ... the variances' steps are found to this share of the slacks. */
#define CS_FINE_DIRECTION 3e-3
/* A multiplier that is moved to keep its weight on a line retains at least this share. */
#define CS_STRAIGHT_SHARE 0.3
/* A deviation is raised when the variance exceeds it by this share. Newton steps mend less. */
#define CS_OUTGROWN 0.1
/* A block's true slack replaces the predicted one down to this share of it. */
#define CS_TRUE_SLACK 0.1
/* The loop does not aim below this share of the wanted gap, where rounding would lead it. */
#define CS_LEAST_AIM 1e-2
/* The same while a violation is left, which the steps mend best well above that rounding. */
#define CS_LEAST_AIM_IF_BROKEN 0.3
/* An objective below this share of the cost's scale counts as zero. */
#define CS_LEAST_OBJECTIVE 1e-14
/* The share of the user's tolerance that the loop asks of itself. The rest is for rounding. */
#define CS_LOOP_TOLERANCE 0.8
/* A relative violation or gap beyond this says little about the optimum. */
#define CS_FAR 0.3
/* A step shorter than this shows a point far from the central path. */
#define CS_SLOW_STEP 0.3
/* A step shorter than this makes no progress. */
#define CS_SHORT_STEP 1e-3
/* A bound this many times the objective means that the multipliers are running away. */
#define CS_RUNAWAY 1e3
/* A miss of an exact target below this asks for no finer Newton step. */
#define CS_LEAST_MISS 1e-9
/* A pivot is kept above this share of its diagonal entry, below which it is rounding. */
#define CS_LEAST_PIVOT 1e-14
/* The same among the spreads' multipliers, where a vanishing weight swells the whole diagonal. */
#define CS_LEAST_SPREAD_PIVOT 3e-16
/* On the central path, a block's weighted variance over mu is its variance over its slack. Below
 * this, an error in its curvature hardly changes the Newton system. */
#define CS_SLACK_BLOCK 0.3
/* The share of a soft target's variance that stands in where nothing gives x(T) any. The transport
 * would otherwise grow without end. It costs the bound its square root. */
#define CS_LEAST_VARIANCE 2.5e-19
/* The same at the start, from where it falls with the gap. */
#define CS_FIRST_VARIANCE 1e-4
/* From this relative gap or violation on, a point shows where the optimum is. */
#define CS_NEARLY_CLOSED 1e-3
/* The relative gap at which a problem that is not convex counts as stationary. */
#define CS_STATIONARY 1e-6
/* From this relative gap on, such a program seeks feasibility more than gain. */
#define CS_LANDING 1e-5
/* A policy this near to the objective of one with random inputs is as good. */
#define CS_NEAR_BEST 1e-4
/* Convex-concave rounds end when one gains less than this share, as the paper's do. */
#define CS_ROUND_GAIN 1e-3
/* The optimum rests on random inputs if they supply this share of a variance at this violation and
 * gap. A convex program must show it beyond doubt, since it may yet end with a proof. */
#define CS_EDGE_SHARE 0.1
#define CS_EDGE_VIOLATION 0.1
#define CS_EDGE_GAP 2e-3
#define CS_SURE_EDGE_SHARE 1e-3
#define CS_SURE_EDGE_VIOLATION 1e-4
#define CS_SURE_EDGE_GAP 1e-9

/* ---- Disturbance gains on an unstable plant ---- */

/* From this growth of the open loop on, their rounding may exceed the tolerance, ... */
#define CS_RISKY_GROWTH 1e5
/* ... and from this on it nearly always does. */
#define CS_HOPELESS_GROWTH 1e9
/* The price of a late input, relative to a timely one. The optimum moves by its inverse, and the
 * rounding of a response grows by its square root before the input answers. */
#define CS_LATE_PRICE 1e13

/* ---- Sequences of convex problems ---- */

/* A fixed point is reached at a linear rate, and the model's own error is far larger. */
#define CS_DEFAULT_NONLINEAR_TOLERANCE 1e-6
/* The share of that which a round, and a stage of the integrator, may take. Ten times as much lets
 * the derivatives' errors add up to more than the tolerance in the covariances. */
#define CS_ROUND_TOLERANCE 1e-2
/* The share that the violation on a policy's own path may take. The rest is left for the
 * integrator. */
#define CS_OWN_PATH_SHARE 0.25
/* A path's defects go with the square of its move. From this share of the tolerance's root, in
 * units, it is tried as a fixed point. */
#define CS_FIXED_POINT 0.3
/* The nominal search only has to come near: the loop's gap, the least gain that is worth a step,
 * and the integrator's error. */
#define CS_NOMINAL_GAP 1e-3
#define CS_NOMINAL_TOLERANCE 1e-4
#define CS_NOMINAL_ACCURACY 1e-3
/* Up to this accuracy a stage keeps its steps, so that its result is smooth in the point. */
#define CS_SMOOTH_FLOW 1e-5
/* The integrator's error in a state is held against this many of its final deviations, at most. */
#define CS_DEVIATIONS_IN_UNIT 1e3
/* A stage's derivatives may be this many times less accurate than its state. They act on
 * deviations.
 */
#define CS_SLOPE_LEEWAY 100
/* A kink in the model keeps the integrator from its accuracy. Beyond this error, it is unstable. */
#define CS_ROUGH_FLOW 1e-2
/* A sampled state's error in one stage, which is then far below any sampling error. */
#define CS_SIMULATION_ACCURACY 1e-6
/* A sampled mean or deviation that is off by this many predicted deviations is worth a warning. */
#define CS_NOTABLE_DEPARTURE 0.1
/* The share of a joint risk that is spread evenly, so that every row has some. */
#define CS_SPARE_RISK 1e-4
/* The shares have settled when no more than this share of the objective hangs on them. */
#define CS_SETTLED_SHARES 1e-5
/* Of a row's terms: the room that the loop's last residual accounts for. */
#define CS_ROOM_ROUNDING 1e-11
/* Of its longest axis squared: the least that a flat ellipsoid is given across. */
#define CS_FLAT_ELLIPSOID 1e-9

/* ---- Proofs of infeasibility ---- */

/* The cost's weight in the elastic program, as a share of the gap. It only keeps the path finite.
 */
#define CS_ELASTIC_COST 1e-4
/* Past this many times the cost's scale, that weight falls as the cost rises. */
#define CS_ELASTIC_RANGE 100
/* An input's effect on a mean is none below this share of its terms: a tenth of what verify takes.
 */
#define CS_NO_EFFECT_ON_MEAN 1e-9
/* Likewise for what the plant carries back of the multipliers' own rounding. */
#define CS_CARRIED_ROUNDING 1e-11
/* The cost's weight that stands for free inputs: too little to matter, and too much for an input to
 * act through rounding. */
#define CS_FREE_INPUTS 1e-28
/* A proof's value must exceed this share of its terms. */
#define CS_PROOF_MARGIN 1e-11
/* A proof's weights on variances are lowered by up to this share, if its value can spare that. The
 * variances of free inputs hang on rounding, and a reader's may need a little more of the rows. */
#define CS_PROOF_RESERVE 1e-2
/* A conflict names the parts that have at least this share of the largest multiplier. */
#define CS_PART_OF_CONFLICT 1e-3
/* An input's effect on a variance is none below this share of the terms that formed it. */
#define CS_NO_EFFECT 1e-14
/* Of the largest eigenvalue: what makes a proof's weight on the covariance definite. */
#define CS_PROOF_LIFT 1e-11
/* A least variance or cost must exceed what is allowed by this share, which is above its rounding,
 * ... */
#define CS_LEAST_EXCESS 1e-10
/* ... and a variance that no input moves must miss an exact target by this. */
#define CS_FIXED_EXCESS 1e-9
/* A constraint that is broken by this share of its terms is broken beyond the tolerance, and beyond
 * the rounding of a proof. */
#define CS_CLEAR_EXCESS 1e-6
/* A multiplier that a projection takes below this share of itself had no place in the proof. */
#define CS_VANISHED 1e-3
/* A multiplier that has left its cone is put this many times as far inside, and again that many
 * times further whenever the next projection takes it out. */
#define CS_OVERSHOOT 10
/* The deviations' weights have settled when scaling them all costs the proof this share. */
#define CS_WEIGHTS_SETTLED 1e-7
/* A proof must exceed the cost of its all but free inputs this many times, or free ones may beat
 * it. */
#define CS_FREE_INPUTS_MARGIN 1e13

#endif
