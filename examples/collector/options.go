package main

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"io"
	"net"
	"os"
	"regexp"
	"strings"
	"time"

	"github.com/gridpoll/gridpoll/examples/collector/internal/lease"
)

const natsURLVariable = "GRIDPOLL_NATS_URL"

type options struct {
	fleet, listen       string
	check, json, share  bool
	nats, creds, prefix string
	queueMiB            int
	lease               time.Duration
}

func parseOptions(args []string, usage io.Writer) (o options, err error) {
	flags := flag.NewFlagSet("collector", flag.ContinueOnError)
	flags.StringVar(&o.fleet, "fleet", "", "the fleet `file` (default: simulated meters)")
	flags.BoolVar(&o.check, "check", false, "check the fleet file, print what would be polled, and exit")
	flags.StringVar(&o.listen, "listen", "127.0.0.1:9464", "serve /metrics on this `address`; without a host, on loopback")
	flags.BoolVar(&o.json, "json", false, "write readings and events to standard output, as JSON lines")
	flags.StringVar(&o.nats, "nats", "", "publish to JetStream at this `URL` (default: $"+natsURLVariable+")")
	flags.StringVar(&o.creds, "nats-creds", "", "a NATS credentials `file`")
	flags.StringVar(&o.prefix, "nats-prefix", "gridpoll", "the `word` that begins subjects, streams and the bucket")
	flags.IntVar(&o.queueMiB, "nats-queue", 32, "keep this many `MiB` of readings while NATS is away")
	flags.BoolVar(&o.share, "share", false, "divide the lines with the other collectors on this NATS")
	flags.DurationVar(&o.lease, "lease", lease.DefaultDuration, "with -share, how long a silent collector keeps its lines")

	flags.SetOutput(io.Discard) // the caller prints the error
	if err = flags.Parse(args); errors.Is(err, flag.ErrHelp) {
		flags.SetOutput(usage)
		flags.Usage()
		return o, err
	} else if err != nil {
		return o, fmt.Errorf("%w; -help lists the flags", err)
	}
	if flags.NArg() > 0 {
		return o, fmt.Errorf("unexpected argument %q: name a fleet file with -fleet", flags.Arg(0))
	}
	o.nats = cmp.Or(o.nats, os.Getenv(natsURLVariable))
	if strings.HasPrefix(o.listen, ":") {
		o.listen = "127.0.0.1" + o.listen
	}
	return o, o.validate()
}

var validPrefix = regexp.MustCompile(`^[A-Za-z0-9_-]{1,32}$`)

func (o options) validate() error {
	switch _, _, badAddress := net.SplitHostPort(o.listen); {
	case badAddress != nil:
		return fmt.Errorf("-listen %q: use host:port, such as 127.0.0.1:9464", o.listen)
	case o.fleet == "" && (o.check || o.share):
		return errors.New("-check and -share need -fleet")
	case o.nats == "" && (o.share || o.creds != ""):
		return errors.New("-share and -nats-creds need -nats")
	case !validPrefix.MatchString(o.prefix):
		return fmt.Errorf("-nats-prefix %q: use up to 32 letters, digits, - and _", o.prefix)
	case o.queueMiB < 1 || o.queueMiB > 1024:
		return fmt.Errorf("-nats-queue %d: use 1 to 1024", o.queueMiB)
	case o.lease < lease.MinDuration || o.lease > lease.MaxDuration:
		return fmt.Errorf("-lease %v: use %v to %v", o.lease, lease.MinDuration, lease.MaxDuration)
	}
	return nil
}
