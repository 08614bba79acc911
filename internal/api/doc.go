// Package api defines what meshd shows of itself, once, for the command line,
// HTTP and ubus: the views, the events, and the [Backend] that supplies them.
// It also holds the HTTP server and its client.
//
// Keys are snake_case and lists are arrays, never null. Strings may come from
// the network: pass them through [Printable] before they reach a terminal.
package api
