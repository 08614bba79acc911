// Command meshlab demonstrates, simulates and measures meshd. It runs on a
// workstation and is never installed on a router.
package main

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"slices"
	"text/tabwriter"
)

// A command is one subcommand. Each lives in its own file and registers itself.
type command struct {
	name    string
	args    string // what follows the flags in the usage line
	summary string
	// setup declares the flags and returns what runs once they are parsed.
	setup func(flags *flag.FlagSet) func(args []string) error
}

var commands []command

func register(c command) {
	commands = append(commands, c)
	slices.SortFunc(commands, func(a, b command) int { return cmp.Compare(a.name, b.name) })
}

// A usageError is a mistake in the command line.
type usageError string

func (e usageError) Error() string { return string(e) }

func main() {
	err := dispatch(os.Args[1:])
	if err == nil {
		return
	}
	fmt.Fprintln(os.Stderr, "meshlab:", err)
	if _, ok := errors.AsType[usageError](err); ok {
		os.Exit(2)
	}
	os.Exit(1)
}

func dispatch(args []string) error {
	if len(args) == 0 {
		usage(os.Stderr)
		return usageError("no command given")
	}
	if slices.Contains([]string{"help", "-h", "-help", "--help"}, args[0]) {
		if len(args) > 1 {
			return dispatch([]string{args[1], "-h"})
		}
		usage(os.Stdout)
		return nil
	}
	for _, c := range commands {
		if c.name == args[0] {
			return c.run(args[1:])
		}
	}
	return usageError(fmt.Sprintf("unknown command %q; see meshlab help", args[0]))
}

func usage(w io.Writer) {
	table := tabwriter.NewWriter(w, 0, 0, 3, ' ', 0)
	fmt.Fprint(table, "Usage: meshlab COMMAND [FLAGS]\n\n")
	for _, c := range commands {
		fmt.Fprintf(table, "  %s\t%s\n", c.name, c.summary)
	}
	fmt.Fprint(table, "\nmeshlab help COMMAND lists a command's flags.\n")
	_ = table.Flush()
}

// run parses the flags, which may stand before or after the arguments.
func (c command) run(args []string) error {
	flags := flag.NewFlagSet(c.name, flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	action := c.setup(flags)

	var operands []string
	for len(args) > 0 {
		err := flags.Parse(args)
		if errors.Is(err, flag.ErrHelp) {
			fmt.Printf("Usage: meshlab %s [FLAGS] %s\n\n%s\n\n", c.name, c.args, c.summary)
			flags.SetOutput(os.Stdout)
			flags.PrintDefaults()
			return nil
		}
		if err != nil {
			return usageError(fmt.Sprintf("%v; see meshlab help %s", err, c.name))
		}
		if args = flags.Args(); len(args) > 0 {
			operands, args = append(operands, args[0]), args[1:]
		}
	}
	if c.args == "" && len(operands) > 0 {
		return usageError(fmt.Sprintf("%s takes no argument, but got %q", c.name, operands[0]))
	}
	return action(operands)
}
