// Collector polls a fleet of meters for a store, Prometheus, NATS JetStream and
// JSON lines. Without a fleet file it polls five simulated meters.
//
//	go run -C examples/collector . -listen 127.0.0.1:9464
//
// See docs/reference/collector.md.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"os/signal"
	"syscall"

	"github.com/gridpoll/gridpoll/examples/collector/internal/fleet"
)

// The exit codes. A mistake in the flags or the fleet file has its own, since
// starting again would not help.
const (
	exitFailure = 1
	exitMistake = 2
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the program at once
	signal.Notify(hangups, syscall.SIGHUP)
	signal.Ignore(syscall.SIGPIPE) // a reader that has gone is an error to report, after a flush
	os.Exit(run(ctx, os.Args[1:], os.Stdout, os.Stderr))
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	fail := func(code int, err error) int {
		fmt.Fprintln(stderr, err)
		return code
	}
	o, err := parseOptions(args, stderr)
	if errors.Is(err, flag.ErrHelp) {
		return 0
	} else if err != nil {
		return fail(exitMistake, err)
	}

	c := &collector{options: o, log: slog.New(slog.NewTextHandler(stderr, nil)), stdout: stdout}
	var meters []fleet.Meter
	if o.fleet == "" {
		var stop func()
		if meters, stop, err = simulate(); err != nil {
			return fail(exitFailure, err)
		}
		defer stop()
		c.log.Warn("the meters are simulated: name real ones with -fleet")
	} else if meters, err = c.loader.Load(o.fleet); err != nil {
		return fail(exitMistake, err)
	}
	if o.check {
		describe(stdout, meters)
		return 0
	}

	if c.listener, err = net.Listen("tcp", o.listen); err != nil {
		return fail(exitFailure, fmt.Errorf("-listen: %w", err))
	}
	defer c.listener.Close()
	if err := c.run(ctx, meters); err != nil {
		return fail(exitFailure, err)
	}
	return 0
}
