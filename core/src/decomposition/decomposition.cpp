#include "treeten/decomposition.hpp"

#include "../tasks.hpp"
#include "unfolding.hpp"

namespace treeten {
namespace {

using detail::adjoint_of;
using detail::BlockDiagonal;
using detail::MatrixOf;
using detail::times;
using detail::Unfolding;

/// Below this share of the norm, singular values are rounding error.
constexpr double rounding_share = 1.5e-15;
/// What a sketch has outside the present directions is rounding error below this share of it.
constexpr double sketch_rounding = 1e-14;
/// A direction with less than this share of the new ones is left out.
constexpr double least_new_weight = 1e-6;
/// Blocks are shared among threads from this sum of rows times columns times the lesser of them.
constexpr Index min_threaded_blocks = Index{1} << 15;

/// Divides by the tensor's norm, and returns it.
template <typename Scalar>
double normalize_blocks(BlockDiagonal<Scalar>& blocks, const Tensor& tensor) {
  double norm = tensor.norm();
  if (!std::isfinite(norm)) throw ComputationError("a tensor to decompose holds NaN or infinity");
  if (norm < std::numeric_limits<double>::min()) norm = 0;
  for (auto& [charge, matrix] : blocks) matrix *= norm > 0 ? 1 / norm : 0;
  return norm;
}

/// A function of each block and its charge.
template <typename Result, typename Scalar, typename Work>
std::map<Charge, Result> map_blocks(const BlockDiagonal<Scalar>& blocks, const Work& work) {
  std::map<Charge, Result> results;
  std::vector<std::tuple<Index, const Charge*, const MatrixOf<Scalar>*, Result*>> tasks;
  for (const auto& [charge, matrix] : blocks) {
    tasks.emplace_back(matrix.size() * std::min(matrix.rows(), matrix.cols()), &charge, &matrix,
                       &results[charge]);
  }
  std::ranges::stable_sort(tasks, std::greater(), [](const auto& task) { return get<0>(task); });
  detail::share_by_work(
      std::ssize(tasks), [&](Index i) { return get<0>(tasks[i]); }, min_threaded_blocks,
      [&](Index i) { *get<3>(tasks[i]) = work(*get<1>(tasks[i]), *get<2>(tasks[i])); });
  return results;
}

/// The leading left singular vectors of all blocks together.
template <typename Scalar>
struct Leading {
  /// The blocks have a norm of one together.
  Leading(const BlockDiagonal<Scalar>& blocks, double error, Index max_rank) {
    const auto is_tall = [](const MatrixOf<Scalar>& block) { return block.rows() > block.cols(); };
    const double share = error / std::sqrt(blocks.size());
    const auto found = map_blocks<detail::Directions<Scalar>>(
        blocks, [&](const Charge&, const MatrixOf<Scalar>& block) -> detail::Directions<Scalar> {
          const double norm = block.norm();
          if (norm <= std::min(share, rounding_share)) return {{}, {}, norm};
          return detail::leading_directions(is_tall(block) ? adjoint_of(block) : block, share,
                                            max_rank);
        });
    std::vector<std::pair<double, Charge>> all;
    for (const auto& [charge, directions] : found) {
      dropped = std::hypot(dropped, directions.dropped);
      for (const double value : directions.values) all.emplace_back(value, charge);
    }
    std::ranges::stable_sort(all, std::greater(), &std::pair<double, Charge>::first);
    for (; all.size() > 1; all.pop_back()) {
      const double more = std::hypot(dropped, all.back().first);
      if (more > error && std::ssize(all) <= max_rank) break;
      dropped = more;
    }
    values.resize(std::ssize(all));
    std::map<Charge, Index> counts;
    for (const auto& [value, charge] : all) {
      values[std::ssize(charges)] = value;
      charges.push_back(charge);
      ++counts[charge];
    }
    vectors = map_blocks<MatrixOf<Scalar>>(
        blocks, [&](const Charge& charge, const MatrixOf<Scalar>& block) {
          if (!counts.contains(charge)) return MatrixOf<Scalar>(block.rows(), 0);
          MatrixOf<Scalar> kept = found.at(charge).vectors.leftCols(counts.at(charge));
          return is_tall(block) ? detail::householder_qr(times(block, kept)).first : kept;
        });
  }

  BlockDiagonal<Scalar> vectors;
  /// Descending, with the charge of each.
  Vector values;
  Charges charges;
  double dropped = 0;
};

template <typename Scalar>
TensorQr qr_of(const Tensor& tensor, const Legs& legs) {
  Unfolding<Scalar> matrix(tensor, legs);
  const double norm = normalize_blocks(matrix.blocks, tensor);
  BlockDiagonal<Scalar> q;
  BlockDiagonal<Scalar> r;
  Charges charges;
  for (auto& [charge, factors] : map_blocks<std::pair<MatrixOf<Scalar>, MatrixOf<Scalar>>>(
           matrix.blocks,
           [](const Charge&, const auto& block) { return detail::householder_qr(block); })) {
    charges.insert(charges.end(), factors.first.cols(), charge);
    q[charge] = std::move(factors.first);
    r[charge] = norm * factors.second;
  }
  const Leg bond = matrix.bond(std::move(charges));
  return {matrix.first_factor(q, bond), matrix.last_factor(r, bond), bond};
}

/// The rows of a matrix are orthogonal. Dividing the small ones by their norms would not keep that.
template <typename Scalar>
MatrixOf<Scalar> with_unit_rows(const MatrixOf<Scalar>& matrix) {
  auto [q, r] = detail::householder_qr(adjoint_of(matrix));
  for (Index i = 0; i < q.cols(); ++i) {
    if (r(i, i) != 0.0) q.col(i) *= r(i, i) / std::abs(r(i, i));
  }
  return adjoint_of(q);
}

template <typename Scalar>
Split split_of(const Tensor& tensor, const Legs& legs, const TruncationOptions& options,
               bool has_unit_rest) {
  Unfolding<Scalar> matrix(tensor, legs);
  const double norm = normalize_blocks(matrix.blocks, tensor);
  Leading<Scalar> leading(matrix.blocks, std::max(options.tolerance, rounding_share),
                          options.max_rank);
  if (leading.charges.empty()) {
    const auto& [charge, block] = *matrix.blocks.begin();
    leading.vectors[charge] = MatrixOf<Scalar>::Identity(block.rows(), 1);
    leading.values.setZero(1);
    leading.charges = {charge};
  }
  const BlockDiagonal<Scalar> rest = map_blocks<MatrixOf<Scalar>>(
      matrix.blocks, [&](const Charge& charge, const auto& block) -> MatrixOf<Scalar> {
        const MatrixOf<Scalar> rows = times(adjoint_of(leading.vectors.at(charge)), block);
        if (has_unit_rest && rows.size() > 0) return with_unit_rows(rows);
        return norm * rows;
      });
  const Leg bond = matrix.bond(std::move(leading.charges));
  return {matrix.first_factor(leading.vectors, bond), matrix.last_factor(rest, bond), bond,
          norm * leading.values, leading.dropped};
}

template <typename Scalar>
Split widened_by(const Split& kept, const std::vector<Tensor>& sketches, Index count) {
  using Dense = MatrixOf<Scalar>;
  const Legs near = without(kept.u.legs(), {kept.bond});
  Unfolding<Scalar> basis(kept.u, near);
  const auto outside = [&](const Charge& charge, Dense block) {
    const auto found = basis.blocks.find(charge);
    if (found != basis.blocks.end() && block.size() > 0)
      block -= times(found->second, times(adjoint_of(found->second), block));
    return block;
  };
  const auto norm_of = [](const BlockDiagonal<Scalar>& blocks) {
    double norm = 0;
    for (const auto& [charge, block] : blocks) norm = std::hypot(norm, block.norm());
    return norm;
  };
  BlockDiagonal<Scalar> sum;
  for (const Tensor& sketch : sketches) {
    BlockDiagonal<Scalar> drawn = Unfolding<Scalar>(sketch, near).blocks;
    normalize_blocks(drawn, sketch);
    const BlockDiagonal<Scalar> fresh = map_blocks<Dense>(drawn, outside);
    const double norm = norm_of(fresh);
    if (!(norm > sketch_rounding)) continue;
    for (const auto& [charge, block] : fresh) {
      Dense& own = sum[charge];
      own.conservativeResizeLike(Dense::Zero(block.rows(), std::max(own.cols(), block.cols())));
      own.leftCols(block.cols()) += block / norm;
    }
  }
  // Rounding has left a little of the basis in it, which is much where little else was.
  sum = map_blocks<Dense>(sum, outside);
  const double norm = norm_of(sum);
  if (!(norm > least_new_weight)) return kept;
  for (auto& [charge, block] : sum) block /= norm;
  const Leading<Scalar> leading(sum, least_new_weight, count);
  for (const auto& [charge, block] : map_blocks<Dense>(leading.vectors, outside)) {
    Dense& own = basis.blocks[charge];
    own.conservativeResize(block.rows(), own.cols() + block.cols());
    own.rightCols(block.cols()) = block;
  }
  Charges charges =
      kept.u.is_block_sparse() ? kept.bond.sectors()->by_position() : Charges(kept.bond.size());
  charges.insert(charges.end(), leading.charges.begin(), leading.charges.end());
  const Leg bond = basis.bond(std::move(charges));
  const Unfolding<Scalar> rest(kept.rest, {kept.bond});
  Vector values = Vector::Zero(bond.size());
  values.head(kept.values.size()) = kept.values;
  return {basis.first_factor(basis.blocks, bond), rest.last_factor(rest.blocks, bond), bond,
          std::move(values), kept.error};
}

template <typename Scalar>
Tensor lowest_of(const Tensor& hermitian, const Legs& rows,
                 const std::function<Charges(Charges)>& choose) {
  const Unfolding<Scalar> matrix(hermitian, rows);
  Charges charges;
  for (const auto& [charge, block] : matrix.blocks) charges.push_back(charge);
  charges = choose(std::move(charges));
  BlockDiagonal<Scalar> vectors;
  for (const Charge& charge : charges)
    vectors[charge] = detail::eigenpairs_of(matrix.blocks.at(charge)).vectors.rightCols(1);
  return matrix.first_factor(vectors, matrix.bond(std::move(charges)));
}

/// A block-sparse tensor whose flow allows nothing has no block to give the bond a charge.
bool has_no_blocks(const Tensor& tensor) {
  detail::require(std::ranges::count(tensor.legs(), 0, &Leg::size) == 0,
                  "a tensor with no entries cannot be decomposed");
  return tensor.size() == 0;
}

Split split_any(const Tensor& tensor, const Legs& legs, const TruncationOptions& options,
                bool has_unit_rest) {
  detail::require_valid(options);
  if (has_no_blocks(tensor)) return split_any(tensor.dense(), legs, options, has_unit_rest);
  return tensor.is_complex() ? split_of<Complex>(tensor, legs, options, has_unit_rest)
                             : split_of<double>(tensor, legs, options, has_unit_rest);
}

}  // namespace

void detail::require_valid(const TruncationOptions& options) {
  require(options.tolerance >= 0, "tolerance is {}; it must be 0 or more", options.tolerance);
  require(options.max_rank >= 1, "max_rank is {}; it must be at least 1", options.max_rank);
}

detail::HermitianSpectrum detail::hermitian_spectrum(const ComplexMatrix& hermitian) {
  if ((hermitian.imag().array() == 0).all()) {
    const auto [vectors, values] = spectrum(Matrix(hermitian.real()));
    return {vectors.cast<Complex>(), values};
  }
  auto [vectors, values] = solve_eigenproblem(hermitian);
  return {std::move(vectors), std::move(values)};
}

TensorQr qr(const Tensor& tensor, const Legs& legs) {
  if (has_no_blocks(tensor)) return qr(tensor.dense(), legs);
  return tensor.is_complex() ? qr_of<Complex>(tensor, legs) : qr_of<double>(tensor, legs);
}

Split split(const Tensor& tensor, const Legs& legs, const TruncationOptions& options) {
  return split_any(tensor, legs, options, false);
}

TensorSvd svd(const Tensor& tensor, const Legs& legs, const TruncationOptions& options) {
  Split cut = split_any(tensor, legs, options, true);
  return {std::move(cut.u), std::move(cut.values), std::move(cut.rest), cut.bond, cut.error};
}

Tensor lowest_by_sector(const Tensor& hermitian, const Legs& legs,
                        const std::function<Charges(Charges)>& choose) {
  const Legs rows = twins(legs);
  Legs order = rows;
  order.insert(order.end(), legs.begin(), legs.end());
  const Tensor ordered = hermitian.permuted(std::move(order));
  return (ordered.is_complex() ? lowest_of<Complex>(ordered, rows, choose)
                               : lowest_of<double>(ordered, rows, choose))
      .relabelled(rows, legs);
}

Split widened(const Split& kept, const std::vector<Tensor>& sketches, Index count) {
  for (const Tensor& sketch : sketches) {
    detail::require(sketch.is_block_sparse() == kept.u.is_block_sparse(),
                    "a basis and its sketches must all be dense, or all block-sparse");
  }
  const bool is_complex = kept.u.is_complex() || kept.rest.is_complex() ||
                          std::ranges::any_of(sketches, &Tensor::is_complex);
  return is_complex ? widened_by<Complex>(kept, sketches, count)
                    : widened_by<double>(kept, sketches, count);
}

}  // namespace treeten
