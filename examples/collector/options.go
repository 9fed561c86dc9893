package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"time"

	"github.com/gridpoll/gridpoll/examples/collector/internal/store"
)

type options struct {
	fleet, listen string
	check         bool
	data          store.Config
	dataMiB       int64
	queueMiB      int
	parts         []part
	stdoutOwner   string // the flag whose output goes there
}

func parseOptions(args []string, usage io.Writer) (*options, error) {
	o := &options{parts: newParts(), data: store.Config{Keep: store.DefaultKeep, KeepLong: store.DefaultKeepLong}}
	flags := flag.NewFlagSet("collector", flag.ContinueOnError)
	flags.StringVar(&o.fleet, "fleet", "", "the fleet `file` (default: simulated meters)")
	flags.BoolVar(&o.check, "check", false, "check the fleet file, print what would be polled, and exit")
	flags.StringVar(&o.listen, "listen", "127.0.0.1:9464", "serve HTTP on this `address`; without a host, on loopback")
	flags.StringVar(&o.data.Dir, "data", "", "keep a store in this `directory` (default: nothing is written to disk)")
	flags.Int64Var(&o.dataMiB, "data-size", store.DefaultBytes>>20, "keep the store within this many `MiB`")
	flags.Var((*age)(&o.data.Keep), "data-keep", "keep fast readings for this `time`, such as 36h or 7d")
	flags.Var((*age)(&o.data.KeepLong), "data-keep-energy", "keep energies, events and slow readings for this `time`")
	flags.IntVar(&o.queueMiB, "nats-queue", 32, "without -data, keep this many `MiB` of readings for each output that is away")
	for _, p := range o.parts {
		p.addFlags(flags)
	}

	flags.SetOutput(io.Discard) // the caller prints the error
	if err := flags.Parse(args); errors.Is(err, flag.ErrHelp) {
		flags.SetOutput(usage)
		flags.Usage()
		return nil, err
	} else if err != nil {
		return nil, fmt.Errorf("%w; -help lists the flags", err)
	}
	if flags.NArg() > 0 {
		return nil, fmt.Errorf("unexpected argument %q: name a fleet file with -fleet", flags.Arg(0))
	}
	if strings.HasPrefix(o.listen, ":") {
		o.listen = "127.0.0.1" + o.listen
	}
	o.data.MaxBytes = o.dataMiB << 20
	err := o.validate()
	flags.Visit(func(f *flag.Flag) {
		if strings.HasPrefix(f.Name, "data-") && o.data.Dir == "" {
			err = fmt.Errorf("-%s needs -data", f.Name)
		}
	})
	return o, err
}

var errNeedFleet = errors.New("-check and -share need -fleet")

func (o *options) validate() error {
	switch _, _, badAddress := net.SplitHostPort(o.listen); {
	case badAddress != nil:
		return fmt.Errorf("-listen %q: use host:port, such as 127.0.0.1:9464", o.listen)
	case o.fleet == "" && o.check:
		return errNeedFleet
	case o.queueMiB < 1 || o.queueMiB > 1024:
		return fmt.Errorf("-nats-queue %d: use 1 to 1024", o.queueMiB)
	case o.dataMiB < 1 || o.dataMiB > 1<<22:
		return fmt.Errorf("-data-size %d: use 1 to %d", o.dataMiB, 1<<22)
	case o.data.KeepLong < o.data.Keep:
		return fmt.Errorf("-data-keep-energy %v is less than -data-keep %v", (*age)(&o.data.KeepLong), (*age)(&o.data.Keep))
	}
	for _, p := range o.parts {
		if err := p.check(o); err != nil {
			return err
		}
	}
	return nil
}

// claimStdout lets one output have standard output.
func (o *options) claimStdout(flag string) error {
	if o.stdoutOwner != "" {
		return fmt.Errorf("%s and %s both write to standard output: give one", o.stdoutOwner, flag)
	}
	o.stdoutOwner = flag
	return nil
}

// age is a duration that may be given in days.
type age time.Duration

const day = 24 * time.Hour

func (a *age) String() string {
	if d := time.Duration(*a); d%day != 0 {
		return d.String()
	}
	return fmt.Sprint(int64(time.Duration(*a)/day), "d")
}

func (a *age) Set(text string) error {
	d, err := time.ParseDuration(text)
	if number, inDays := strings.CutSuffix(text, "d"); inDays {
		var days uint64
		days, err = strconv.ParseUint(number, 10, 16)
		d = time.Duration(days) * day
	}
	if err != nil || d < time.Second || d > 36500*day {
		return errors.New("use a time from 1s to 36500d, such as 36h or 7d")
	}
	*a = age(d)
	return nil
}
