#pragma once

#include <algorithm>
#include <array>

#include "treeten/matrix.hpp"

// The control solver's constants. Counts and sizes are ceilings, under which pilots and held-out
// samples choose; shares are of quantities that do not depend on units.
namespace treeten::hjb::tuning {

// Passes.

struct Pass {
  Index samples_divisor;
  Index degree;
  Index rank;
  /// These two are multiples of the user's tolerance: what the pass aims for, and the checked error
  /// at which no further pass runs.
  double aim;
  double enough;
};
/// The first only finds out where to sample. Each costs a few times the one before, so it takes a
/// larger error to justify it, and the last ones are for answers that would come with a warning.
inline constexpr std::array passes{Pass{32, 6, 6, 8, -1}, Pass{8, 8, 10, 1, 5},
                                   Pass{2, 10, 12, 1, 20}, Pass{1, 14, 16, 0.5, 35},
                                   Pass{1, 20, 24, 0.25, 50}};
/// Past so many states, it takes a larger error to call for a third pass or for their network: up
/// to this many times as large.
inline constexpr double few_states = 16;
inline constexpr double most_patience = 4;
inline constexpr Index most_samples = 65536;
/// Enough gradients for a quadratic, and enough held-out samples to judge by.
inline constexpr Index least_samples = 1024;
inline constexpr Index least_samples_per_state = 2;
/// Where gradients are costly, so many per state are still taken.
inline constexpr Index least_gradients_per_state = 8;
/// The errors of different sources and states partly cancel.
inline constexpr double error_allowance = 2;
/// Where the value is level, errors count against this share of what a random action loses.
inline constexpr double least_spread_share = 0.1;
/// The worst step's residual is about this many times the error that it leaves at time 0.
inline constexpr double residual_per_error = 3;

// With no horizon.

/// The steps of a round. They double while a round removes less than this share of what is left.
inline constexpr Index least_round = 8;
inline constexpr Index most_round = 256;
inline constexpr double least_round_gain = 0.5;
/// The first pass must find the value from nothing; the others only refine it.
inline constexpr Index most_first_rounds = 16;
inline constexpr Index most_later_rounds = 6;
/// Two rounds' changes with this cosine are one slow mode, whose rest is added, up to this factor.
inline constexpr double least_alignment = 0.9;
inline constexpr double most_extrapolation = 10;
/// A change will not end if it has grown by this factor, or if the longest rounds keep this share.
inline constexpr double endless_ratio = 0.99;
inline constexpr double endless_growth = 1e8;
/// Rollouts take this many steps at most, and each stands for this many states.
inline constexpr Index most_rollout_steps = 64;
inline constexpr Index states_per_rollout = 24;
/// Errors count relative to heights down to this share of the spread. This share of paths begins
/// closer to the state of least value, by a factor down to this.
inline constexpr double least_depth = 0.001;
inline constexpr double homing_share = 0.35;
inline constexpr double closest_homing = 0.002;
/// Below this share of the spread, the quadratic is that of the equilibrium.
inline constexpr double local_depth = 0.1;
/// Without noise, that state and Riccati's value there come from differences over this share of the
/// boxes, to this precision.
inline constexpr double equilibrium_difference = 1e-4;
inline constexpr double equilibrium_precision = 1e-6;
inline constexpr Index most_equilibrium_rounds = 10;
inline constexpr Index most_riccati_steps = 10'000;
inline constexpr Index most_equilibrium_variables = 160;
/// Without noise, a query of v or Q follows the policy for this many steps.
inline constexpr Index followed_steps = 64;
/// Paths are followed until this share of the value is left. The check can extrapolate the rest if
/// there is a discount.
inline constexpr double negligible_remainder = 1e-3;
inline constexpr double extrapolated_remainder = 0.1;
inline constexpr Index most_path_steps = 32768;
inline constexpr Index most_checked_steps = 1024;
/// With no control, paths get this many times as long as the policy's need.
inline constexpr Index idle_patience = 4;
/// Paths at rest pay for ever if their rate is above this share of the first, and the value grows
/// at that rate within this share.
inline constexpr double least_endless_rate = 1e-5;
inline constexpr double rate_agreement = 0.3;

// Sharing the work.

/// A shard of states has up to 16 MiB, but room for a pilot in half of it.
inline constexpr Index shard_numbers = Index{1} << 21;
inline constexpr Index least_shard_rows = 512;
/// The states that a thread takes at once, which are fewer where many would leave its cache.
constexpr Index block_rows(Index states) { return 32 * std::clamp<Index>(2048 / states, 1, 8); }

// Training states.

/// Uniform states all look alike in many dimensions, so up to this share of them is shaped; half of
/// that at about this many states.
inline constexpr double most_shaped_share = 0.6;
inline constexpr Index states_for_half_shaped = 8;
/// This share lies near faces, at gaps that span decades, since values can change over those.
inline constexpr double face_share = 0.25;
inline constexpr double least_face_gap = 1e-4;
/// Explorers hold an action for long enough to cross a ridge, but stop this many times as far out.
inline constexpr Index most_explorer_steps = 32;
inline constexpr double explorer_reach = 5;
/// They also stop where a step's error is this share of the box.
inline constexpr double explorer_error = 0.01;
/// Their values need only be roughly right.
inline constexpr double explorer_weight = 0.03;
inline constexpr Index trial_paths = 2048;
/// Past this many times the check's scale, which includes a path's martingale term, a path has
/// failed.
inline constexpr double failed_overrun = 4;
/// No fit could follow a path this many boxes out.
inline constexpr double furthest_reach = 1e6;
/// A gibibyte for the paths of a pass.
inline constexpr Index most_stored_numbers = Index{1} << 27;
/// The tails that are left out of the training states' bulk, and of a basis's domain.
inline constexpr double tail_share = 0.01;
inline constexpr double rare_share = 0.0005;

// The search for actions.

inline constexpr Index least_scan = 7;
inline constexpr Index most_scan = 31;
inline constexpr Index descent_memory = 5;
/// Of the fall so far. The action's error costs only its square.
inline constexpr double descent_precision = 1e-4;
inline constexpr Index most_descent_rounds = 150;
/// Shares of a span or a box: one that sees past small kinks, and one near the root of rounding.
inline constexpr double curvature_step = 0.01;
inline constexpr double difference_step = 1e-6;
/// For differences that are differenced again.
inline constexpr double second_difference_step = 1e-4;
/// Where the search for an unbounded action's scale ends.
inline constexpr double widest_span = 1e30;
/// Finite sets are tried in full up to this many combinations, and else in groups of this many.
inline constexpr Index most_combinations = 128;
inline constexpr Index most_in_turn = 16;

// Stops.

/// An exit lies this share of its stretch's way past the boundary, so that a stop cost which tests
/// the side finds the right one.
inline constexpr double exit_overshoot = 1e-4;
inline constexpr Index exit_rounds = 3;
/// Near a stop a backup is far from a polynomial in the noise, so queries may use more pairs.
inline constexpr Index most_exit_pairs = 256;
inline constexpr Index least_anchors = 16;
inline constexpr int boundary_bisections = 12;

// Stiff drifts.

/// The classical Runge-Kutta step is stable up to this multiple of the fastest decay's time.
inline constexpr double stable_substep = 2.78;
/// A node costs a stage more for each so many states, or for each so many entries in a row of a
/// sparse factor.
inline constexpr double states_per_stage_cost = 32;
inline constexpr double fill_per_stage_cost = 2;
/// Fewer nodes than this are seldom enough.
inline constexpr double least_nodes_worth = 8;
inline constexpr Index first_nodes = 4;
inline constexpr Index most_nodes = 256;
/// The modes are dense, and found anew when a run is opened.
inline constexpr Index most_modes = 1024;
inline constexpr double least_mode_angle = 1e-4;
/// The relative error of a rational function is this over the square of the legs, as far as so many
/// terms reach. For the slowest modes it is this share of that.
inline constexpr double rational_error = 0.4;
inline constexpr Index most_series_terms = 14;
inline constexpr double slow_mode_share = 0.02;
/// The most halvings of the time from one pole to the next.
inline constexpr Index longest_pole_stride = 4;

// Integration and noise.

/// Mean errors are then known to a tenth.
inline constexpr Index pilot_states = 192;
inline constexpr Index most_substeps = 8192;
/// Beyond these, a larger error is tolerated, up to the share of the spread that shows stability.
inline constexpr double cheap_substeps = 2;
inline constexpr double stable_error = 1e-3;
/// Stable schemes end within this share of the box, or of a longer move, of each other.
inline constexpr double stable_gap = 0.1;
/// The model is scanned at about so many times, and substeps may miss this share of its change.
inline constexpr Index scanned_times = 2048;
inline constexpr double unseen_share = 0.05;
inline constexpr Index most_noise_steps = 32;
/// A noise step may change the noise's own size by this share, as far as this many noise steps can
/// see to that.
inline constexpr double most_noise_step_effect = 0.2;
inline constexpr double most_precautionary_noise_steps = 8;
/// Pairs of paths: for judging two plans, for the rule that a coarser one is compared with, and at
/// most for each use.
inline constexpr Index judging_pairs = 16;
inline constexpr Index least_reference_pairs = 4;
inline constexpr Index most_search_pairs = 16;
inline constexpr Index most_value_pairs = 32;
inline constexpr Index most_label_pairs = 8;
/// Where the labels' noise is this share of the fits' error, a pass takes this many times the
/// pairs.
inline constexpr double noisy_label_share = 0.75;
inline constexpr Index quiet_label_factor = 4;
/// A fit averages over its labels, so each may be this much noisier than the error wanted.
inline constexpr double label_noise_allowance = 8;
/// A control variate's bias falls with the square of this, and its rounding error grows with it.
inline constexpr double variate_noise_share = 0.003;
/// Motions this far apart may share a probe for a control variate's mean. A prime, which suits any
/// lattice.
inline constexpr Index variate_probes = 151;

// Shocks, chains and jumps.

/// A backup sums over the chains' next values if they have no more combinations than this.
inline constexpr double most_averaged_regimes = 32;
/// Up to so many combinations of the chains' values each get networks of their own.
inline constexpr double most_charts = 8;
/// A path with more jumps in one step is undefined.
inline constexpr Index most_jumps = 1000;
/// The pairs and the rounds of a descent that refines a quiet one, where there are jumps.
inline constexpr Index jump_descent_pairs = 4;
inline constexpr Index most_jump_rounds = 4;
/// It is repeated while an action moves by this share of its span.
inline constexpr double settled_action_move = 0.08;
/// Shocks, jumps and payoffs leave kinks within a step, so rules may have this many times the
/// pairs.
inline constexpr Index rough_pairs_factor = 8;
/// A rule holds all outcomes of finite shocks if they are no more than this many for each pair.
inline constexpr Index outcomes_per_pair = 8;

// Rare losses.

/// Importance sampling widens the noise by this factor, which reaches 8 standard deviations.
inline constexpr double tail_widening = 2.5;
inline constexpr Index tail_paths = 2048;
/// Paths with less likelihood than this, about one in a thousand, must not carry this share of the
/// cost's mean deviation.
inline constexpr double rare_likelihood = 0.02;
inline constexpr double most_rare_share = 0.1;
inline constexpr Index tail_search_pairs = 64;
inline constexpr Index tail_value_pairs = 512;

// Tables.

/// With fewer per state, a network does better.
inline constexpr double knots_worth_a_table = 32;
inline constexpr Index most_first_knots = 17;
/// A table's training states only place its knots.
inline constexpr Index most_table_states = 8192;
/// A round halves the cells whose error is within this share of the worst, down to this width.
inline constexpr double refined_share = 0.1;
inline constexpr double least_cell = 1e-9;
/// A side is tested on knots this share of the axis apart, and trusted up to this relative miss.
inline constexpr double side_spacing = 0.08;
inline constexpr double trusted_miss = 0.1;
/// Over less, its slope and bend would be those of the search's roughness.
inline constexpr double least_side_spacing = 0.005;

// Networks.

inline constexpr Index held_out_one_in = 8;
/// A gradient counts as no larger than this many times the ninth decile, as one near a pole would
/// decide the quadratic.
inline constexpr double steepest_gradient = 3;
/// A Hessian's part of low rank, the rounds of its fit, and how much weaker a direction each
/// admits.
inline constexpr Index hessian_rank = 16;
inline constexpr Index hessian_rounds = 16;
inline constexpr double hessian_admission = 0.7;
/// The share of a step's error that a Hessian with fewer tiles may add.
inline constexpr double compression_share = 0.25;
/// A start from the step after needs few sweeps, as its work adds up over the steps.
inline constexpr Index cold_sweeps = 16;
inline constexpr Index warm_sweeps = 4;
inline constexpr double least_sweep_gain = 0.05;
/// Fresh directions, and a table's rare risks, are tried near the horizon, where the value changes
/// shape, and then this often.
inline constexpr Index exploring_period = 8;
/// The tails of a variable that its squashing compresses.
inline constexpr double squashed_share = 0.07;
inline constexpr Index most_ridges = 6;
/// A direction with less of the first one's squared slope changes the value by under a hundredth.
inline constexpr double least_ridge_energy = 1e-4;
inline constexpr Index leading_ridge_factor = 3;
/// How often the quadratic and the ridges are fitted in turn.
inline constexpr Index ridge_turns = 2;
/// The share of the error that a form of the value must remove to replace another.
inline constexpr double least_form_gain = 0.1;
/// The same for a sum of splines. Its knots move so many times, and are
/// limited by the samples and by the cost of dense normal equations.
inline constexpr double least_additive_gain = 0.5;
inline constexpr Index additive_rounds = 3;
inline constexpr Index samples_per_knot = 8;
inline constexpr Index most_spline_knots = 1024;
/// The epochs of a soft minimum's fit, from scratch; a warm start takes a quarter. It affords this
/// many times the rank of other networks.
inline constexpr Index soft_epochs = 24;
inline constexpr double soft_rank_factor = 1.6;
/// From so many samples on, its batches are twice as large, and two threads share them.
inline constexpr Index samples_for_two_strips = 4096;
/// A form that leaves less than this share of the quadratic's error has fewer rivals tried.
inline constexpr double small_remainder = 0.3;
inline constexpr Index most_soft_states = 64;

// Whole paths.

/// A pass optimises one path for so many of its samples, up to 32 MiB of them.
inline constexpr Index samples_per_path = 16;
inline constexpr Index most_path_numbers = Index{1} << 22;
/// Newton's method on a path takes cubic time in the states and actions.
inline constexpr Index most_planned_variables = 100;
inline constexpr Index most_planned_steps = 1000;
/// A query follows so many stored paths, and halves its routes after so many iterations.
inline constexpr Index tracked_paths = 24;
inline constexpr Index query_patience = 3;
/// Where the check finds better routes, queries begin to try so many detours. The cheapest eighth
/// is optimised. Each opens with another path's actions, for an eighth of its steps.
inline constexpr Index first_detours = 24;
inline constexpr Index detours_per_route = 8;
inline constexpr Index steps_per_opening_step = 8;
inline constexpr Index planned_block = 4;
/// It costs about as much as this many searches over one step.
inline constexpr Index planning_work = 32;
/// Shares of what a path's actions save.
inline constexpr double path_precision = 1e-5;
inline constexpr double path_integration_error = 2e-3;
inline constexpr Index most_path_iterations = 150;
inline constexpr Index most_doublings = 5;
/// Plans hold where the noise is small, and then these few price it well.
inline constexpr Index planned_noise_steps = 2;

// Q as one network.

/// These solve the paper's problems to a tenth of a percent. Few states afford higher degrees.
inline constexpr Index network_samples = 40000;
inline constexpr Index least_network_degree = 6;
inline constexpr Index shared_network_degrees = 40;
inline constexpr Index most_action_degree = 8;
inline constexpr Index network_rank = 16;
inline constexpr Index network_sweeps = 24;
inline constexpr Index sketch_points = 4096;
inline constexpr Index most_generations = 10;
/// The share of the covered region's extent within which Q is as good as in its middle.
inline constexpr double trusted_reach = 0.7;
/// The share of the labels' spread by which a value may lie below them all.
inline constexpr double q_floor_margin = 0.1;

// The Markov operator.

/// In widths of the box, for the coarser of the last two schemes tried. The finer one is kept.
inline constexpr double moment_error = 1e-4;
inline constexpr Index most_operator_pairs = 256;

// The check. Errors are shares of what the policy and the noise can change.

inline constexpr Index check_states = 256;
inline constexpr Index check_paths = 4;
/// Whole paths are costly to optimise.
inline constexpr Index planned_check_states = 64;
/// The pairs of inner paths over all steps of a path of the dual bound.
inline constexpr Index dual_work = 4096;
/// No state's stake counts as less than this share of the typical one.
inline constexpr double least_stake = 0.25;
/// A noisy check is repeated with more paths per state, up to this over the steps and the states;
/// and fewer where the search for actions takes more than two pairs.
inline constexpr Index most_check_numbers = 4096;
/// Stakes above this quantile may come from failed paths.
inline constexpr double usual_stakes = 0.8;
inline constexpr double spread_in_scale = 0.01;
/// Chance passes this once in a few hundred checks.
inline constexpr double standard_errors = 3;
/// Beyond these, a user would decide differently.
inline constexpr double tolerated_loss = 0.01;
inline constexpr double tolerated_value_error = 0.05;
inline constexpr double tolerated_worst_error = 0.5;
/// Against what its actions save, a plan loses about the square of what the noise costs.
inline constexpr double tolerated_noise_share = 0.2;
inline constexpr double tolerated_check_noise = 3 * tolerated_value_error;
inline constexpr double tolerated_residual = residual_per_error * tolerated_value_error;

}  // namespace treeten::hjb::tuning
