package main

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/gridpoll/gridpoll/examples/collector/internal/deliver"
	"github.com/gridpoll/gridpoll/examples/collector/internal/lease"
	"github.com/gridpoll/gridpoll/examples/collector/internal/metrics"
	"github.com/gridpoll/gridpoll/examples/collector/internal/publish"
)

const natsURLVariable = "GRIDPOLL_NATS_URL"

// natsPart publishes to JetStream, and shares the lines through it.
type natsPart struct {
	publish.Config
	share bool
	lease time.Duration
}

func (p *natsPart) addFlags(flags *flag.FlagSet) {
	flags.StringVar(&p.URL, "nats", "", "publish to JetStream at this `URL` (default: $"+natsURLVariable+")")
	flags.StringVar(&p.Credentials, "nats-creds", "", "a NATS credentials `file`")
	flags.StringVar(&p.CA, "nats-ca", "", "trust the NATS server if a CA in this PEM `file` has signed it")
	flags.StringVar(&p.Cert, "nats-cert", "", "show NATS the client certificate in this PEM `file`")
	flags.StringVar(&p.Key, "nats-key", "", "the PEM `file` with the key of -nats-cert")
	flags.StringVar(&p.Prefix, "nats-prefix", "gridpoll", "the `word` that begins subjects, streams and the bucket")
	flags.BoolVar(&p.share, "share", false, "divide the lines with the other collectors on this NATS")
	flags.DurationVar(&p.lease, "lease", lease.DefaultDuration, "with -share, how long a silent collector keeps its lines")
}

var validPrefix = regexp.MustCompile(`^[A-Za-z0-9_-]{1,32}$`)

func (p *natsPart) check(o *options) error {
	p.URL = cmp.Or(p.URL, os.Getenv(natsURLVariable))
	switch {
	case p.share && o.fleet == "":
		return errNeedFleet
	case p.URL == "" && (p.share || p.Credentials+p.CA+p.Cert+p.Key != ""):
		return errors.New("-share, -nats-creds, -nats-ca, -nats-cert and -nats-key need -nats")
	case (p.Cert == "") != (p.Key == ""):
		return errors.New("give both -nats-cert and -nats-key, or neither")
	case !validPrefix.MatchString(p.Prefix):
		return fmt.Errorf("-nats-prefix %q: use up to 32 letters, digits, - and _", p.Prefix)
	case p.lease < lease.MinDuration || p.lease > lease.MaxDuration:
		return fmt.Errorf("-lease %v: use %v to %v", p.lease, lease.MinDuration, lease.MaxDuration)
	}
	return nil
}

func (p *natsPart) start(c *collector) error {
	const name = "nats"
	if p.URL == "" {
		return nil
	}
	p.Logger = c.log
	publisher, err := publish.Connect(p.Config)
	if err != nil {
		return fmt.Errorf("-nats: %w", err)
	}
	c.registry.MustRegister(metrics.NATS(func() (bool, deliver.Health) {
		all := c.outputs.Health()
		return publisher.Connected(), all[slices.IndexFunc(all, func(h deliver.Health) bool { return h.Name == name })]
	}))
	if p.share {
		c.shareThrough(&lease.Bucket{JetStream: publisher.JetStream, Name: strings.ToUpper(p.Prefix) + "_LEASES"}, p.lease)
	}
	return c.outputs.Add(name, publisher)
}
