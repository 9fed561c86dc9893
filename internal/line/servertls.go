package line

import (
	"bytes"
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"slices"
	"strings"
)

func checkServerTLS(c *tls.Config) error {
	switch {
	case c == nil:
		return nil
	case len(c.Certificates) == 0 && c.GetCertificate == nil:
		return errors.New("TLS on a listening port needs a certificate and key of our own")
	case c.ClientCAs == nil && c.RootCAs == nil: // the system's roots would admit any web site
		return errors.New("TLS on a listening port needs the authority that signs the devices' certificates (ClientCAs or RootCAs)")
	case c.GetConfigForClient != nil:
		return errors.New("GetConfigForClient is not accepted, since it could waive the device's certificate")
	}
	return nil
}

// serverTLS returns given with client certificates required. Nil stays nil.
func serverTLS(given *tls.Config) *tls.Config {
	if given == nil {
		return nil
	}
	c := given.Clone()
	c.ClientAuth, c.ClientCAs = tls.RequireAndVerifyClientCert, cmp.Or(c.ClientCAs, c.RootCAs)
	return c
}

// sameServerTLS reports whether a port can use a in place of b, as when both
// were loaded from the same files.
func sameServerTLS(a, b *tls.Config) bool {
	if a == b || a == nil || b == nil {
		return a == b
	}
	sameChain := func(x, y tls.Certificate) bool { return slices.EqualFunc(x.Certificate, y.Certificate, bytes.Equal) }
	return !hasCallbacks(a) && !hasCallbacks(b) &&
		slices.EqualFunc(a.Certificates, b.Certificates, sameChain) &&
		cmp.Or(a.ClientCAs, a.RootCAs).Equal(cmp.Or(b.ClientCAs, b.RootCAs)) &&
		a.MinVersion == b.MinVersion && a.MaxVersion == b.MaxVersion && slices.Equal(a.CipherSuites, b.CipherSuites)
}

func hasCallbacks(c *tls.Config) bool {
	return c.GetCertificate != nil || c.VerifyConnection != nil || c.VerifyPeerCertificate != nil
}

func (v *visit) handshake(config *tls.Config) error {
	conn := tls.Server(v.socket, config)
	if err := conn.Handshake(); err != nil {
		return fmt.Errorf("TLS: %w", err)
	}
	v.stream = conn
	leaf := conn.ConnectionState().PeerCertificates[0] // one is required
	for _, name := range append([]string{leaf.Subject.CommonName}, leaf.DNSNames...) {
		if name != "" {
			v.names = append(v.names, strings.ToLower(name))
		}
	}
	return nil
}
