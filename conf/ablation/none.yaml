# @package _global_
# Nothing is removed.
