package cli

import (
	"crypto/tls"
	"crypto/x509"
	"flag"
	"fmt"
	"os"
)

// certificates are the PEM files for a tls:// endpoint.
type certificates struct{ ca, cert, key string }

func (c *certificates) addFlags(flags *flag.FlagSet) {
	flags.StringVar(&c.ca, "ca", "", "PEM `file` of the authority that signed a tls:// endpoint (default: the system's)")
	flags.StringVar(&c.cert, "cert", "", "PEM `file` of our client certificate")
	flags.StringVar(&c.key, "key", "", "PEM `file` of that certificate's key")
}

// load returns nil if no file was given.
func (c *certificates) load() (config *tls.Config, err error) {
	if *c != (certificates{}) {
		config = &tls.Config{}
	}
	if c.ca != "" {
		pem, err := os.ReadFile(c.ca)
		if err != nil {
			return nil, fmt.Errorf("-ca: %w", err)
		}
		if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("-ca: %s holds no PEM certificate", c.ca)
		}
	}
	if c.cert != "" || c.key != "" {
		pair, err := tls.LoadX509KeyPair(c.cert, c.key)
		if err != nil {
			return nil, fmt.Errorf("-cert and -key: %w", err)
		}
		config.Certificates = []tls.Certificate{pair}
	}
	return config, nil
}
