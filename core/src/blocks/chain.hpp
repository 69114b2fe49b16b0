#pragma once

#include <optional>

#include "treeten/tensor.hpp"

#include "block_product.hpp"
#include "reshuffle.hpp"

namespace treeten::detail {

/// Multiplies a block-sparse tensor by others in turn. Each product brings both factors into the
/// form of block-diagonal matrices, and then is one dense product per charge.
class BlockChain {
 public:
  /// Nothing if the tensors are not all block-sparse, if a leg is not either on two of them or in
  /// the output, or if their directions do not fit. It starts from the operand in
  /// `slot`, or with -1 from whichever is best.
  static std::optional<BlockChain> along(const std::vector<const Tensor*>& operands, Index slot,
                                         const Legs& output);

  Index start() const { return start_; }
  /// On a tensor with the legs and the flow of the start. The result's axes get these legs.
  Tensor run(const Tensor& start, Legs legs) const;

 private:
  struct Stage {
    Reshuffle gather;
    Vector fixed_real;
    std::optional<Vector> fixed_imaginary;
    std::vector<BlockProduct> products;
    bool is_fixed_left = false;
    Index result_size = 0;
    /// Whether the products write every entry.
    bool fills_result = true;
  };

  explicit BlockChain(const Tensor& start);
  bool multiply(const Tensor& factor);
  void finish(const Legs& output);

  Index start_ = 0;
  std::vector<Stage> stages_;
  /// Of the product so far, with the axes in the order of its layout.
  Legs legs_;
  Flow flow_;
  std::shared_ptr<const BlockLayout> layout_;
  /// Both are absent if the result is a scalar.
  std::optional<Reshuffle> scatter_;
  std::shared_ptr<const Blocks> result_;
};

/// The contraction by blocks, if a chain can do it.
std::optional<Tensor> contract_blocks(const std::vector<const Tensor*>& operands,
                                      const Legs& output);

}  // namespace treeten::detail
