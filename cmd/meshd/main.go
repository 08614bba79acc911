// Meshd is a Babel routing daemon for community Wi-Fi meshes, and the commands
// that talk to it. docs/cli.md is the reference.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"strings"

	"meshd/internal/api"
	"meshd/internal/config"
)

// version is set by the Makefile.
var version = "0.1.0-dev"

// The exit statuses.
const (
	exitFailure = 1
	exitUsage   = 2
)

func main() { os.Exit(execute(context.Background(), os.Args[1:], os.Stdout, os.Stderr)) }

// An invocation is what a command is given.
type invocation struct {
	ctx            context.Context
	config         string   // the path of the configuration
	args           []string // that are not flags
	stdout, stderr io.Writer
}

// A usageError is a mistake in the command line.
type usageError string

func (e usageError) Error() string { return string(e) }

// errReported fails a command that has said why already.
var errReported = errors.New("failed")

// daemon returns the control socket that the configuration names.
func (in *invocation) daemon() (api.Remote, error) {
	socket, err := config.SocketOf(in.config)
	return api.Dial(socket), err
}

func execute(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	in := &invocation{ctx: ctx, config: config.DefaultPath, stdout: stdout, stderr: stderr}
	c, err := dispatch(in, args)
	var usage usageError
	switch {
	case err == nil:
		return 0
	case errors.As(err, &usage):
		fmt.Fprintf(stderr, "meshd: %s\nRun '%s' for usage.\n", api.Printable(err.Error()), strings.TrimSpace("meshd help "+c.name))
		return exitUsage
	case !errors.Is(err, errReported):
		fmt.Fprintln(stderr, "meshd:", printableLines(err.Error()))
	}
	return exitFailure
}

func dispatch(in *invocation, args []string) (c command, err error) {
	global := in.flagSet()
	showVersion := global.Bool("version", false, "")
	err = global.Parse(args)
	switch args = global.Args(); {
	case *showVersion:
		args = []string{"version"}
	case errors.Is(err, flag.ErrHelp):
		args = []string{"help"}
	case err != nil:
		return c, usageError(err.Error())
	case len(args) == 0:
		printOverview(in.stderr)
		return c, usageError("no command was given")
	}
	if c, err = findCommand(args[0]); err != nil {
		return c, err
	}

	flags := in.flagSet()
	run := c.setup(flags)
	// Flags may follow arguments, which the flag package does not expect.
	for rest := args[1:]; len(rest) > 0; {
		switch err := flags.Parse(rest); {
		case errors.Is(err, flag.ErrHelp):
			c.printHelp(in)
			return c, nil
		case err != nil:
			return c, usageError(err.Error())
		}
		if rest = flags.Args(); len(rest) > 0 {
			in.args, rest = append(in.args, rest[0]), rest[1:]
		}
	}
	if err := c.checkArgs(in.args); err != nil {
		return c, err
	}
	return c, run(in)
}

// flagSet returns the flags that every command takes, before or after its name.
func (in *invocation) flagSet() *flag.FlagSet {
	flags := flag.NewFlagSet("meshd", flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	flags.StringVar(&in.config, "c", in.config, "the configuration `FILE` (default "+config.DefaultPath+")")
	return flags
}

func printableLines(s string) string {
	lines := strings.Split(s, "\n")
	for i, line := range lines {
		lines[i] = api.Printable(line)
	}
	return strings.Join(lines, "\n")
}
