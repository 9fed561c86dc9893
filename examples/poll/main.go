// Poll reads a meter and prints its values as a table, JSON lines or CSV.
//
// With no arguments it polls a simulated meter of each model:
//
//	go run ./examples/poll
//	go run ./examples/poll -model em920 -endpoint tcp://192.0.2.7:20000 -address 7
//	go run ./examples/poll -model pqmii -interval 5s -format csv current.l1 frequency
//
// It exits with 1 if a meter could not be read, and with 2 on a bad argument.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"syscall"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/meters"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	status := run(ctx, os.Args[1:], os.Stdout, os.Stderr)
	stop()
	os.Exit(status)
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) (status int) {
	opts, err := parseOptions(args, stderr)
	if errors.Is(err, flag.ErrHelp) {
		return 0
	}
	if err == nil {
		err = poll(ctx, opts, stdout, stderr)
	}
	if err == nil {
		return 0
	}
	fmt.Fprintln(stderr, "poll:", err)
	if errors.Is(err, gridpoll.ErrInvalid) {
		return 2
	}
	return 1
}

func poll(ctx context.Context, opts options, stdout, stderr io.Writer) error {
	targets, closeAll, err := openTargets(opts)
	defer closeAll()
	if err != nil {
		return err
	}
	out, ticks, failures := formats[opts.format](stdout), time.Tick(opts.interval), 0
	for round := 1; ctx.Err() == nil; round++ {
		for _, target := range targets {
			readings, err := read(ctx, target.meter, opts)
			switch {
			case err == nil:
				out.add(target.device, readings)
			case ctx.Err() == nil || opts.count == 1:
				fmt.Fprintln(stderr, "poll:", err)
				failures++
			}
		}
		if err := out.flush(); err != nil {
			return err
		}
		if round == opts.count {
			break
		}
		select {
		case <-ticks:
		case <-ctx.Done():
		}
	}
	if failures > 0 {
		return fmt.Errorf("failed polls: %d", failures)
	}
	return nil
}

func read(ctx context.Context, meter meters.Meter, opts options) ([]meters.Reading, error) {
	if !opts.all {
		return meter.Read(ctx, opts.names...)
	}
	points, err := meter.Points(ctx)
	if err != nil {
		return nil, err
	}
	var names []meters.Quantity
	for _, point := range points {
		if !slices.Contains(names, point.Quantity) {
			names = append(names, point.Quantity)
		}
	}
	return meter.Read(ctx, names...)
}
