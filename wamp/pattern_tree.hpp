// A radix tree of prefix and wildcard patterns. A search follows the URI, so its cost does not
// grow with the patterns that do not match, and memory grows only with the patterns' length.
#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "wamp/uri.hpp"

namespace weir::wamp {

class PatternTree {
 public:
  // `match` is prefix or wildcard.
  explicit PatternTree(Match match) : match_(match) {}

  bool empty() const { return root_.value == nullptr && root_.children.empty(); }
  void insert(std::string_view pattern, void* value);
  void erase(std::string_view pattern);
  void* find(std::string_view pattern) const;
  // Appends what matches `uri`, best first: the longest prefix, or the wildcard pattern that stays
  // literal for longest.
  void collect(std::string_view uri, std::vector<void*>& found) const;

 private:
  struct Node {
    std::string label;
    void* value = nullptr;
    // The first letter of each child's label, in the children's order.
    std::string initials;
    std::vector<std::unique_ptr<Node>> children;

    Node* child(char initial) const;
  };

  std::string key_of(std::string_view pattern) const;
  static void erase_below(Node& node, std::string_view key);
  static void collect_prefixes(const Node& node, std::string_view rest, std::vector<void*>& found);
  static void collect_wildcards(const Node& node, std::string_view rest, std::vector<void*>& found);

  Match match_;
  Node root_;
};

}  // namespace weir::wamp
