#include "wamp/pattern_tree.hpp"

#include <algorithm>

namespace weir::wamp {
namespace {

// Stands for an empty component in a key. No URI has this letter.
constexpr char any_component = '#';

}  // namespace

PatternTree::Node* PatternTree::Node::child(char initial) const {
  const std::size_t index = initials.find(initial);
  return index == std::string::npos ? nullptr : children[index].get();
}

std::string PatternTree::key_of(std::string_view pattern) const {
  if (match_ == Match::prefix) return std::string(pattern);
  std::string key;
  char previous = '.';
  for (const char letter : pattern) {
    if (letter == '.' && previous == '.') key += any_component;
    key += previous = letter;
  }
  if (previous == '.') key += any_component;
  return key;
}

void PatternTree::insert(std::string_view pattern, void* value) {
  const std::string key = key_of(pattern);
  Node* node = &root_;
  for (std::string_view rest = key; !rest.empty(); rest.remove_prefix(node->label.size())) {
    const std::size_t index = node->initials.find(rest.front());
    if (index == std::string::npos) {
      node->initials += rest.front();
      node = node->children.emplace_back(std::make_unique<Node>(Node{std::string(rest)})).get();
      continue;
    }
    std::unique_ptr<Node>& child = node->children[index];
    const auto shared =
        static_cast<std::size_t>(std::ranges::mismatch(rest, child->label).in1 - rest.begin());
    if (shared < child->label.size()) {
      auto fork = std::make_unique<Node>(Node{child->label.substr(0, shared)});
      child->label.erase(0, shared);
      fork->initials += child->label.front();
      fork->children.push_back(std::move(child));
      child = std::move(fork);
    }
    node = child.get();
  }
  node->value = value;
}

void PatternTree::erase(std::string_view pattern) { erase_below(root_, key_of(pattern)); }

void PatternTree::erase_below(Node& node, std::string_view key) {
  if (key.empty()) {
    node.value = nullptr;
    return;
  }
  const std::size_t index = node.initials.find(key.front());
  if (index == std::string::npos || !key.starts_with(node.children[index]->label)) return;
  std::unique_ptr<Node>& child = node.children[index];
  erase_below(*child, key.substr(child->label.size()));
  if (child->value != nullptr || child->children.size() > 1) return;
  if (child->children.empty()) {
    node.initials.erase(index, 1);
    node.children.erase(node.children.begin() + static_cast<std::ptrdiff_t>(index));
    return;
  }
  std::unique_ptr<Node> heir = std::move(child->children.front());
  heir->label.insert(0, child->label);
  child = std::move(heir);
}

void* PatternTree::find(std::string_view pattern) const {
  const std::string key = key_of(pattern);
  const Node* node = &root_;
  for (std::string_view rest = key; !rest.empty(); rest.remove_prefix(node->label.size())) {
    node = node->child(rest.front());
    if (node == nullptr || !rest.starts_with(node->label)) return nullptr;
  }
  return node->value;
}

void PatternTree::collect(std::string_view uri, std::vector<void*>& found) const {
  if (match_ == Match::prefix) return collect_prefixes(root_, uri, found);
  collect_wildcards(root_, uri, found);
}

void PatternTree::collect_prefixes(const Node& node, std::string_view rest,
                                   std::vector<void*>& found) {
  const Node* child = rest.empty() ? nullptr : node.child(rest.front());
  if (child != nullptr && rest.starts_with(child->label)) {
    collect_prefixes(*child, rest.substr(child->label.size()), found);
  }
  if (node.value != nullptr) found.push_back(node.value);
}

void PatternTree::collect_wildcards(const Node& node, std::string_view rest,
                                    std::vector<void*>& found) {
  for (const char letter : node.label) {
    if (letter == any_component) {
      rest.remove_prefix(std::min(rest.find('.'), rest.size()));
    } else if (rest.starts_with(letter)) {
      rest.remove_prefix(1);
    } else {
      return;
    }
  }
  if (rest.empty() && node.value != nullptr) found.push_back(node.value);
  if (!rest.empty() && rest.front() != any_component) {
    if (const Node* child = node.child(rest.front())) collect_wildcards(*child, rest, found);
  }
  if (const Node* child = node.child(any_component)) collect_wildcards(*child, rest, found);
}

}  // namespace weir::wamp
