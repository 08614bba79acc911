// Package architecture holds the tests that keep the code in its shape: imports
// run one way, and the protocol core is a pure function of its inputs.
package architecture
