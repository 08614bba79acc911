// Package e2e tests the built meshd in the lab, through the names that an
// operator uses and beside the real programs that it must work with.
package e2e
