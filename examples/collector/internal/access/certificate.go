package access

import (
	"crypto/tls"
	"sync/atomic"
)

// TLS returns a server's settings, or why its PEM files are of no use. The files
// are read for each connection, so a renewed certificate needs no restart. While
// they do not make a pair, as halfway through a renewal, the last pair serves.
func TLS(certFile, keyFile string) (*tls.Config, error) {
	var latest atomic.Pointer[tls.Certificate]
	load := func() error {
		pair, err := tls.LoadX509KeyPair(certFile, keyFile)
		if err == nil {
			latest.Store(&pair)
		}
		return err
	}
	if err := load(); err != nil {
		return nil, err
	}
	return &tls.Config{MinVersion: tls.VersionTLS12, GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
		_ = load()
		return latest.Load(), nil
	}}, nil
}
