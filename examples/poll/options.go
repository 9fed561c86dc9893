package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/examples/internal/anymeter"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
)

type options struct {
	device   *catalog.Device
	names    []meters.Quantity
	all      bool
	interval time.Duration
	count    int
	format   string
}

const usage = `Usage: poll [flags] [quantity or native address ...]

With no -endpoint, the meters are simulated. With no names, the standard set is read.

`

func parseOptions(args []string, stderr io.Writer) (options, error) {
	var trace bool
	var certificates certificates
	flags := flag.NewFlagSet("poll", flag.ContinueOnError)
	o := options{device: anymeter.FlagsFor(flags, "")}
	flags.StringVar(&o.device.Model, "model", "", "pm296, em920, sa300, pm130 or pqmii")
	flags.BoolVar(&o.all, "all", false, "read every quantity that the meter has")
	flags.DurationVar(&o.interval, "interval", 0, "poll this often until interrupted (default: once)")
	flags.IntVar(&o.count, "count", 0, "with -interval, stop after this many polls")
	flags.StringVar(&o.format, "format", "table", "table, json or csv")
	flags.BoolVar(&trace, "trace", false, "print every frame on standard error")
	certificates.addFlags(flags)

	if err := o.parse(flags, args); errors.Is(err, flag.ErrHelp) {
		fmt.Fprint(stderr, usage)
		flags.SetOutput(stderr)
		flags.PrintDefaults()
		return o, err
	} else if err != nil {
		return o, fmt.Errorf("%w: %w (see -help)", gridpoll.ErrInvalid, err)
	}
	if trace {
		o.device.Logger = slog.New(slog.NewTextHandler(stderr, &slog.HandlerOptions{Level: slog.LevelDebug}))
	}
	var err error
	o.device.TLS, err = certificates.load()
	return o, err
}

// parse takes flags and names in any order.
func (o *options) parse(flags *flag.FlagSet, args []string) error {
	flags.SetOutput(io.Discard)
	for len(args) > 0 {
		if err := flags.Parse(args); err != nil {
			return err
		}
		if args = flags.Args(); len(args) > 0 {
			for name := range strings.FieldsSeq(strings.ReplaceAll(args[0], ",", " ")) {
				o.names = append(o.names, meters.Quantity(name))
			}
			args = args[1:]
		}
	}
	switch {
	case formats[o.format] == nil:
		return fmt.Errorf("-format %q: use table, json or csv", o.format)
	case o.device.Endpoint != "" && o.device.Model == "":
		return errors.New("-endpoint needs -model")
	case o.all && len(o.names) > 0:
		return errors.New("give -all or names, not both")
	case o.interval < 0 || o.count < 0:
		return errors.New("-interval and -count must not be negative")
	case o.interval == 0 && o.count > 1:
		return errors.New("-count needs -interval")
	case o.interval == 0:
		o.count = 1
	}
	return nil
}
