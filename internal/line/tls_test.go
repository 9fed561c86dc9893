package line_test

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/line"
)

// selfSigned returns a certificate for the loopback address, and a pool that trusts it.
func selfSigned(t *testing.T) ([]tls.Certificate, *x509.CertPool) {
	public, private, err := ed25519.GenerateKey(nil)
	if err != nil {
		t.Fatal(err)
	}
	template := &x509.Certificate{IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, NotAfter: time.Now().Add(time.Hour)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	if err != nil {
		t.Fatal(err)
	}
	leaf, err := x509.ParseCertificate(der)
	if err != nil {
		t.Fatal(err)
	}
	pool := x509.NewCertPool()
	pool.AddCert(leaf)
	return []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: private}}, pool
}

func TestTLS(t *testing.T) {
	certificates, pool := selfSigned(t)
	listener, err := tls.Listen("tcp", "127.0.0.1:0", &tls.Config{
		Certificates: certificates, ClientCAs: pool, ClientAuth: tls.RequireAndVerifyClientCert,
	})
	if err != nil {
		t.Fatal(err)
	}
	shouter(t).Serve(listener)
	endpoint := "tls://" + listener.Addr().String()

	mustAsk(t, open(t, endpoint, line.Config{TLS: &tls.Config{RootCAs: pool, Certificates: certificates}}))

	_, err = ask(t.Context(), open(t, endpoint, line.Config{}), "<a>")
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); !ok {
		t.Errorf("an unknown server: got %v", err)
	}
	_, err = ask(t.Context(), open(t, endpoint, line.Config{TLS: &tls.Config{RootCAs: pool}}), "<a>")
	if !errors.Is(err, gridpoll.ErrDisconnected) {
		t.Errorf("no client certificate: got %v", err)
	}
	if _, err := line.New("tcp://a:1", line.Config{TLS: &tls.Config{}}); !errors.Is(err, gridpoll.ErrInvalid) {
		t.Errorf("TLS settings on a plain endpoint: got %v", err)
	}
}
