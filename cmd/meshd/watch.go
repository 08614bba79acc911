package main

import (
	"flag"
	"fmt"
	"os/signal"
	"slices"
	"strings"
	"syscall"

	"meshd/internal/api"
)

var watchCommand = command{
	name:    "watch",
	args:    "[TOPIC]",
	summary: "print events as they happen",
	details: "TOPIC keeps the events of one of: " + strings.Join(api.Topics(), ", ") + ".",
	setup: func(flags *flag.FlagSet) action {
		asJSON := flags.Bool("json", false, "print one JSON object a line")
		return func(in *invocation) error { return watch(in, *asJSON) }
	},
}

func watch(in *invocation, asJSON bool) error {
	topic := strings.TrimSuffix(strings.Join(in.args, ""), "s")
	if topic != "" && !slices.Contains(api.Topics(), topic) {
		return usageError(fmt.Sprintf("%q is not one of %s", in.args[0], strings.Join(api.Topics(), ", ")))
	}
	daemon, err := in.daemon()
	if err != nil {
		return err
	}
	ctx, stop := signal.NotifyContext(in.ctx, syscall.SIGINT, syscall.SIGTERM)
	defer stop()
	return daemon.Watch(ctx, func(e api.Event) error {
		if topic != "" && e.Topic != topic && e.Kind != api.EventsLost {
			return nil
		}
		if asJSON {
			return printJSON(in.stdout, e, "")
		}
		line := fmt.Sprintf("%s  %-19s", e.Time.Local().Format("15:04:05.000"), e.Kind)
		for name, value := range e.Fields() {
			line += " " + name + "=" + value
		}
		_, err := fmt.Fprintln(in.stdout, api.Printable(strings.TrimSpace(line)))
		return err
	})
}
