package main

import (
	"crypto/tls"
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"net"
	"os"
	"strings"

	"github.com/gridpoll/gridpoll/examples/collector/internal/access"
	"github.com/gridpoll/gridpoll/examples/collector/internal/page"
)

const httpPasswordVariable = "GRIDPOLL_HTTP_PASSWORD"

// pagePart serves the page, and guards it and the other routes.
type pagePart struct {
	cert, key, passwordFile string
	hosts                   []string

	tls      *tls.Config
	password string
}

func (p *pagePart) addFlags(flags *flag.FlagSet) {
	flags.StringVar(&p.cert, "http-cert", "", "serve HTTPS with the certificate in this PEM `file`")
	flags.StringVar(&p.key, "http-key", "", "the PEM `file` with the key of -http-cert")
	flags.StringVar(&p.passwordFile, "http-password-file", "", "ask for the password in this `file` (default: $"+httpPasswordVariable+", or none)")
	flags.Func("http-host", "serve the page under this host `name` too, and under no others but loopback's; may be repeated", func(name string) error {
		if name == "" || strings.ContainsAny(name, "/, *") {
			return errors.New("use one name, such as meters.example.com")
		}
		p.hosts = append(p.hosts, name)
		return nil
	})
}

func (p *pagePart) check(*options) (err error) {
	if (p.cert == "") != (p.key == "") {
		return errors.New("give both -http-cert and -http-key, or neither")
	}
	if p.cert != "" {
		if p.tls, err = access.TLS(p.cert, p.key); err != nil {
			return fmt.Errorf("-http-cert and -http-key: %w", err)
		}
	}
	if p.passwordFile != "" {
		if p.password, err = access.ReadPassword(p.passwordFile); err != nil {
			return fmt.Errorf("-http-password-file: %w", err)
		}
	} else if password, set := os.LookupEnv(httpPasswordVariable); set {
		// An empty one is a secret that failed to arrive, and must not open the server.
		if p.password, err = password, access.CheckPassword(password); err != nil {
			return fmt.Errorf("$%s: %w", httpPasswordVariable, err)
		}
	}
	return nil
}

func (p *pagePart) start(c *collector) error {
	page.Register(c.mux, page.Config{
		Board: c.board, Store: c.store, Simulated: c.fleet == "", Outputs: c.outputs.Health,
		Problems: func() []string {
			if c.reloadFailed.Load() {
				return append(c.problems(), "the fleet file was bad at the latest reload, so the one before it is in use; the log says why")
			}
			return c.problems()
		},
		LineError: func(line string) error {
			value, _ := c.unopened.Load(line)
			err, _ := value.(error)
			return err
		},
	})

	address, _ := c.listener.Addr().(*net.TCPAddr)
	loopback := address != nil && address.IP.IsLoopback()
	if p.password != "" {
		c.server.Handler = access.RequirePassword(c.server.Handler, p.password)
	}
	if loopback || len(p.hosts) > 0 {
		c.server.Handler = access.RequireHost(c.server.Handler, p.hosts)
	}
	if p.tls != nil {
		c.listener, c.scheme = tls.NewListener(c.listener, p.tls), "https"
		c.server.ErrorLog = slog.NewLogLogger(c.log.Handler(), slog.LevelWarn)
	}
	switch {
	case loopback:
	case p.password == "":
		c.log.Warn("anyone who reaches the port can read the page and the metrics: see -http-password-file and -http-cert")
	case p.tls == nil:
		c.log.Warn("the password crosses the network unencrypted: see -http-cert")
	}
	return nil
}
