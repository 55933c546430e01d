import javassist.ClassPool;
import javassist.CtClass;
import org.apache.hive.service.auth.PasswdAuthenticationProvider;
import org.apache.spark.sql.hive.thriftserver.HiveThriftServer2;
import org.sparkproject.jetty.server.Connector;

/** Runs Spark's Thrift server, whose HTTP port ignores the bind host and would listen on every interface. */
public class OnLoopback {
  public static void main(String[] arguments) throws Exception {
    CtClass connector = ClassPool.getDefault().get("org.sparkproject.jetty.server.AbstractNetworkConnector");
    connector.getDeclaredMethod("getHost").setBody("return \"127.0.0.1\";");
    connector.toClass(Connector.class);

    // Hive would parse its whole configuration on each request to find this class, which is a third of the server's work.
    CtClass factory = ClassPool.getDefault().get("org.apache.hive.service.auth.AuthenticationProviderFactory");
    factory.getDeclaredMethod("getAuthenticationProvider").setBody("return new OnePassword();");
    factory.toClass(PasswdAuthenticationProvider.class);

    HiveThriftServer2.main(arguments);
  }
}
