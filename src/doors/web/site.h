// The web server's routes.
#pragma once

#include "doors/web/access.h"
#include "doors/web/editor.h"

namespace coilgate::web {

class Site : Pinned {
public:
    /// The worker is destroyed before the site, so that nothing that it has yet to do finds the site gone.
    Site(io::Loop& loop, io::Worker& worker, GatewayControl& host);

    /// Throws std::runtime_error, and then nothing has changed.
    void configure(const std::optional<config::Http>& settings);
    bool busy() const { return http_.busy(); }

private:
    void serve(const CallPtr& call);
    void get(const CallPtr& call);
    void post(const CallPtr& call, std::string body);
    Response explain(const std::string& body);
    void write_point(const CallPtr& call, const std::string& body);
    void test(const CallPtr& call, const std::string& body);

    Clock& clock_;
    GatewayControl& host_;
    rules::Action policy_ = rules::Action::deny;  // known here before the rest of a reload is in force
    Access access_;
    Editor editor_;
    Http http_;
};

}  // namespace coilgate::web
